# SPDX-License-Identifier: GPL-2.0
load ../rig

@test "it is longer than a page, and has more commands than can wait" {
	{ seq -f 'at %g raise frame_sync' 300 -1 1; echo 'at 301 drop 2'; } | sed 's/$/\r/' | iconv -t UTF-16 >script
	expect 0 'dropped: ' rvivid run "${quickly[@]}" --camera rvivid --script-file script -- \
		v4l2-ctl -i1 -v width=320,height=180 -p60 --stream-mmap --stream-count=310 --verbose
}
