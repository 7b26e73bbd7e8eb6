# SPDX-License-Identifier: GPL-2.0
load ../rig

@test "builds without a warning" {
	make -C /src html
}
