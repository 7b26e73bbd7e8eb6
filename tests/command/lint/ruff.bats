# SPDX-License-Identifier: GPL-2.0
# bats file_tags=ruff
load ../rig

@test "finds nothing" {
	/src/scripts/internal/ruff check /src/{samples,tests}
	/src/scripts/internal/ruff format --check /src/{samples,tests}
}
