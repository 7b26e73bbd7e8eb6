# SPDX-License-Identifier: GPL-2.0
load rig

@test "with its colour, between black bars" {
	program() {
		capture() { v4l2-ctl -d"$1" -v "$2,pixelformat=$3" --stream-mmap --stream-count=3 --stream-to="$3"; }
		for code in YUYV MJPG; do capture 0 width=160,height=120 $code; done
		# Lines of 256 pixels need no padding.
		for code in NM12 XR24; do capture 2 width=256,height=192 $code; done
		for code in NV21 GRBG; do capture 3 width=256,height=192 $code; done
	}
	# Judges a pixel of the bar at the left, and one of the middle.
	judge() {
		ffmpeg -v error "$@" -frames:v 1 -vf scale=16:3:flags=neighbor+accurate_rnd+full_chroma_int,format=rgb24 -f rawvideo - |
			od -An -v -tu1 -w48 | sed -n 2p |
			awk '{ print } $1 + $2 + $3 > 12 || ($25 - 192)^2 + ($26 - 64)^2 + ($27 - 32)^2 > 40 { exit 1 } END { if (!NR) exit 1 }'
	}
	make_picture
	printf 'version = 1\ncolorspace = "rec709"\nformats = [{ code = "NV21", mode = "256x192" }, { code = "GRBG", mode = "256x192" }]' >own
	rvivid run --camera={webcam,soc,own} --feed 'http:%d.png' -- sh -ec "$(source_of program)"
	judge -f rawvideo -s 160x120 -pix_fmt yuyv422 -i YUYV
	judge -f mjpeg -i MJPG
	judge -f rawvideo -s 256x192 -pix_fmt nv12 -i NM12
	judge -f rawvideo -s 256x192 -pix_fmt bgr0 -i XR24
	judge -f rawvideo -s 256x192 -pix_fmt nv21 -colorspace bt709 -i NV21
	judge -f rawvideo -s 256x192 -pix_fmt bayer_grbg8 -i GRBG
}
