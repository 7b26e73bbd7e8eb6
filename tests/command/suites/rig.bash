# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2034
#
# More words, for cameras within a run.

load ../rig

# inside FUNCTION [OPTION...]: runs the function in a run, as an ordinary user.
inside() {
	"${as_user[@]}" "$binary" run --timeout 600 "${@:2}" -- bash -euo pipefail -c "$(source_of "$1")" 3>&- 4>&-
}

# pytest with the checkout's plugin.
export PYTHONPATH=/src/python PYTEST_PLUGINS=rvivid.plugin PYTHONDONTWRITEBYTECODE=1 PATH=${binary%/*}:$PATH
pytest=(python3 -m pytest -p no:cacheprovider -q -rA)
