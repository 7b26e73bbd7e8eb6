# SPDX-License-Identifier: GPL-2.0
load rig

@test "captures MJPEG" {
	bars_from MJPG python3 "$clients/ustreamer.py"
}
