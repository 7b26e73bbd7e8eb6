# SPDX-License-Identifier: GPL-2.0
# bats file_tags=ruff
load ../rig

@test "finds nothing" {
	internal ruff check /src/{samples,tests}
	internal ruff format --check /src/{samples,tests}
}
