# SPDX-License-Identifier: GPL-2.0
load rig

@test "a patch does not apply" {
	replace_pinned 7.4.1 builds changed
	RVIVID_LINUX=$(scripts/internal/linux) \
		expect 1 $'uml/01-mock.patch does not apply to Linux 7.4.1-1~bpo13+1\nrvivid: Linux 7.4.1-1~bpo13+1 is not the pinned kernel' \
		scripts/internal/kernel patches
}

@test "the module does not build" {
	replace_pinned 7.4.1 breaks
	expect 1 "Set RVIVID_ARCHIVE to an archive that has Linux 7.3.8-1~bpo13+1, such as Debian's snapshot of 2026-12-31" build
}

@test "and one of the pinned series comes first" {
	publish 7.3.9
	replace_pinned 7.4.1 breaks
	takes 7.3.9
}
