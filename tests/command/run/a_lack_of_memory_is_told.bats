# SPDX-License-Identifier: GPL-2.0
load ../rig

@test "in the guest and on the host" {
	expect 137 'ran out of memory' rvivid run --memory 256M -- tail /dev/zero
	ulimit -v 1000000
	expect 125 'try ulimit -S' rvivid run --engine emulation -- true
}
