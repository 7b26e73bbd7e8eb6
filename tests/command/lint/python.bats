# SPDX-License-Identifier: GPL-2.0
# bats file_tags=ruff
load ../rig

@test "ruff finds nothing" {
	internal from-pip ruff check /src/{Documentation,packaging,python,samples,tests}
	internal from-pip ruff format --check /src/{Documentation,packaging,python,samples,tests}
}

@test "mypy finds nothing" {
	env -C /src mypy --cache-dir build/mypy
}
