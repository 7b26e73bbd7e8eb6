# SPDX-License-Identifier: GPL-2.0
load rig

@test "without its priority" {
	printf '# own\nhttp://one.example/debian\tpriority:1\nhttp://two.example\n' >list
	assert_equal "$(RVIVID_MIRROR=mirror+file:$PWD/list/ in_library debian_mirror)" http://one.example/debian
}
