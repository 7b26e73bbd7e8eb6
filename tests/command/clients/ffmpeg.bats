# SPDX-License-Identifier: GPL-2.0
load rig

@test "captures MJPEG" {
	bars_from MJPG ffmpeg -v error -f v4l2 -input_format mjpeg -video_size 1280x720 -i /dev/video0 -frames:v 1 -c copy frame.jpg
}
