# SPDX-License-Identifier: GPL-2.0
# bats file_tags=crates
load ../rig

@test "finds nothing in the workspace" {
	internal cargo clippy --all-targets --all-features -- -Dwarnings
}
