# SPDX-License-Identifier: GPL-2.0
load ../rig

@test "under emulation" {
	expect 0 $'2\nPCI host bridge\nBooting Node 0 Processor 1\n' "${as_root[@]}" "$binary" run --engine emulation -- \
		sh -c 'nproc; dmesg | grep -oE "PCI host bridge|Booting Node 0 Processor 1"'
}
