# SPDX-License-Identifier: GPL-2.0
load rig

said=$'the mirror has no complete Linux 7.3.8-1~bpo13+1; going on with Linux 7.3.10-1~bpo13+1\n'
publish_newer() {
	for version in 7.2.20 7.3.{9,10,11}; do publish "$version"; done
	withdraw modules-7.3.11
}

@test "and that is said, and stays so" {
	publish_newer
	replace_pinned
	takes 7.3.10 "$said"
	publish 7.4.1
	index
	keeps 7.3.10
}

@test "also if the index still lists it" {
	publish_newer
	index
	withdraw headers-7.3.8
	takes 7.3.10 "$said"
}

@test "also of a newer series" {
	replace_pinned 7.4.1
	takes 7.4.1
}

@test "but not of an older one" {
	replace_pinned 7.2.20
	expect 1 'nor any other from 7.3 on. Set RVIVID_ARCHIVE' linux
}
