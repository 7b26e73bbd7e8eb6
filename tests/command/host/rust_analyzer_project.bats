# SPDX-License-Identifier: GPL-2.0
# bats file_tags=stock
load ../rig

@test "has our crates on top of the kernel's" {
	make -C /src rust-analyzer
	jq -e '.crates | .[.[-3].deps[-1].crate].display_name == "v4l2"' /src/rust-project.json
}
