# SPDX-License-Identifier: GPL-2.0
load ../rig

make_camera() {
	printf 'version = 1\ncard = "My Eye"\n%s\n[[formats]]\ncode = "GREY"\nmodes = ["8x8"]' "$1" >own
}

@test "to udev and to clone" {
	program() {
		rvivid script --wait unplug
		rvivid script plug
		ls /dev/v4l/by-id
		grep -E 'ID_(BUS|MODEL|MODEL_ID|VENDOR_ID)=' /run/udev/data/c81:0 | sort
	}
	make_camera $'bus_info = "usb-1"\nusb_id = "046d:0825"'
	expect 0 $'platform-rvivid-000-video-index0\nE:ID_BUS=usb\nE:ID_MODEL=My_Eye\nE:ID_MODEL_ID=0825\nE:ID_VENDOR_ID=046d\n' \
		rvivid run --device own -- sh -ec "$(source_of program)"
	expect 0 'usb_id = "046d:0825"' rvivid run --device own -- rvivid clone /dev/video0
	make_camera 'usb_id = "046d:0825"'
	expect 125 'line 3: usb_id needs a bus_info' rvivid model own
	make_camera 'usb_id = "46d:825"'
	expect 125 'like 046d:0825' rvivid model own
}

@test "its media device moves no other node" {
	numbers='cd /sys/kernel/config/rvivid; echo $(cat cam?/media_device cam?/metadata_device cam0/node) $RVIVID_DEVICES $(stat -c %T $RVIVID_DEVICES)'
	expect 0 $'media1 media0 media2 video1 video4 auto /dev/video0 /dev/video2 /dev/video3 0 2 4\n' \
		rvivid run --device={webcam,soc,webcam} -- sh -c "$numbers"
}
