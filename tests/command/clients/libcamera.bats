# SPDX-License-Identifier: GPL-2.0
# bats file_tags=emulated
load rig

@test "sees a replug, and captures MJPEG" {
	bars_from MJPG sh -ec "$clients/watch-libcamera; cam -c1 --capture=1 -s pixelformat=MJPEG,width=1280,height=720 --file=frame.jpg"
}
