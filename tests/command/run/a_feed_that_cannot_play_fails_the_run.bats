# SPDX-License-Identifier: GPL-2.0
load rig

@test "for its file, for ffmpeg or for its format" {
	echo hello >text
	expect 125 'ffmpeg finds no picture in it' run_without_qemu --feed text -- true
	make_picture
	expect 125 '--feed needs ffmpeg' env PATH=/none "$binary" run --feed 'http:%d.png' -- true
	make_h264_camera
	expect 125 "failed: --feed (ffmpeg cannot make the format 'FBC2')" \
		rvivid run --camera own --feed 'http:%d.png' -- v4l2-ctl -v pixelformat=FBC2 --stream-mmap --stream-count=1
}
