# SPDX-License-Identifier: GPL-2.0
# bats file_tags=stock
load ../rig

@test "builds without a warning" {
	make -C /src rustdoc
}
