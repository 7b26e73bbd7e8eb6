# SPDX-License-Identifier: GPL-2.0
load rig

@test "captures MJPEG" {
	bars_from MJPG "$clients/with-pipewire" v4l2 gst-launch-1.0 -q pipewiresrc num-buffers=1 ! \
		image/jpeg,width=1280,height=720 ! filesink location=frame.jpg
}
