# SPDX-License-Identifier: GPL-2.0
load rig

@test "each is refused" {
	make_picture
	expect 125 '' rvivid run --feed 'http:%d.png' --script 'late 400ms; rate 5; jitter 9ms; dark' -- v4l2-ctl --stream-mmap --stream-count=2
	assert_equal "$(grep -c 'come from a feed' <<<"$output")" 4
}
