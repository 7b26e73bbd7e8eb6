# SPDX-License-Identifier: GPL-2.0
load ../rig

@test "a capture is longer than its clip, and black shows on a transparent ground" {
	ffmpeg -v error -f lavfi -i testsrc -frames:v 1 clip.jpg
	ffmpeg -v error -f lavfi -i testsrc=d=0.12 -pix_fmt yuv420p clip.h264
	ffmpeg -v error -f lavfi -i testsrc=d=0.12 clip.ts
	ffmpeg -v error -f lavfi -i "color=black:64x48,format=rgba,geq=r=0:g=0:b=0:a='255*gt(X\,32)'" -frames:v 1 clip.png
	for clip in clip.*; do
		rvivid run --timeout 100 --feed "$clip" -- \
			v4l2-ctl -v width=160,height=120,pixelformat=YUYV --stream-mmap --stream-count=12 --stream-to="$clip.raw"
		assert_equal "$(stat -c %s "$clip.raw")" 460800
		test "$(tail -c 38400 "$clip.raw" | od -An -v -tu1 -w2 | cut -c-4 | sort -u | wc -l)" -gt 1
	done
}
