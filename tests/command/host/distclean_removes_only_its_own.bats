# SPDX-License-Identifier: GPL-2.0
load rig

@test "in a cache that has other things" {
	mkdir -p cache/{thesis,linux-mine}
	in_library 'cached stock-0 making true; clear_cache'
	assert_equal "$(ls cache)" $'linux-mine\nthesis'
}
