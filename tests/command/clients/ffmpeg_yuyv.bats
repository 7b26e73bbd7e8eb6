# SPDX-License-Identifier: GPL-2.0
load rig

@test "captures YUYV unless told otherwise" {
	bars_from YUYV ffmpeg -v error -f v4l2 -i /dev/video0 -frames:v 1 frame.png
}
