# SPDX-License-Identifier: GPL-2.0
# bats file_tags=crates
load ../rig

@test "with those that need ffmpeg" {
	internal cargo test --quiet -- --include-ignored
}
