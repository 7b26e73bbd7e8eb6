# SPDX-License-Identifier: GPL-2.0
load rig

@test "captures MJPEG" {
	bars_from MJPG gst-launch-1.0 -q v4l2src num-buffers=1 ! image/jpeg,width=1280,height=720 ! \
		jpegdec ! videoconvert ! pngenc ! filesink location=frame.png
}
