# SPDX-License-Identifier: GPL-2.0
# bats file_tags=stock
load ../rig

@test "with its words" {
	RVIVID_QEMU=-nonsense expect 125 'QEMU has failed (exit status: 1): qemu-system-x86_64: -nonsense' /src/scripts/vm -- true
}
