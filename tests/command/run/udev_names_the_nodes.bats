# SPDX-License-Identifier: GPL-2.0
load ../rig

@test "also when an open file makes the node come back under another number" {
	program() {
		stat -Lc '%n %G %a' /dev/v4l/*/*
		exec 3</dev/video0
		rvivid script unplug
		test ! -e /dev/v4l
		rvivid script plug
		stat -Lc '%n %G %a' /dev/v4l/*/*
	}
	links=$(printf '%s video 660\n' /dev/v4l/{by-id/usb-rvivid_Webcam_0001,by-path/platform-rvivid-000}-video-index{0,1})
	expect 0 "$links"$'\n'"$links" rvivid run -- sh -ec "$(source_of program)"
}
