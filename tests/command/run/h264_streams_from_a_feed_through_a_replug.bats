# SPDX-License-Identifier: GPL-2.0
load rig

@test "and not without a feed" {
	capture='v4l2-ctl --stream-mmap=32 --stream-count=20 --stream-to'
	make_h264_camera
	ffmpeg -v error -f lavfi -i testsrc=d=0.2 clip.mkv
	rvivid run --camera own --feed clip.mkv -- sh -ec "$capture=before; rvivid script 'unplug; plug'; $capture=after"
	for file in before after; do
		expect 0 stream,h264,320,20 ffprobe -v error -count_frames -show_entries stream=codec_name,width,nb_read_frames -of csv $file
	done
	expect 0 "found no frames in the format 'H264'" rvivid run --camera own -- sh -c "$capture=none"
}
