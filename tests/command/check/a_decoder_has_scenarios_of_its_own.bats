# SPDX-License-Identifier: GPL-2.0
load rig

@test "a careful program passes them, and a hasty one does not" {
	count=$(count_scenarios 19 --device decoder)
	expect 0 "$count passed, 0 failed, in" check --device decoder --require-recovery -- habit decoder recovers
	verdict 1 'it reported success although it had left pictures out' slow-program --device decoder -- habit decoder restarts-early
	verdict 1 $'30 pictures, with 60 in its clip\n  | that fails, because it reported success before the end' event-after-last --device decoder -- habit decoder ends-at-last
}

@test "a clip must be long enough, and readable" {
	expect 125 'its clip is too short' check --device decoder --only replug -- \
		ffmpeg -v error -c:v vp8_v4l2m2m -i /run/rvivid/clip-vp8.ivf -frames 20 -f null -
	ffmpeg -v error -f lavfi -i testsrc2 -frames 3 -pix_fmt yuv420p10 ten-bits.h264
	decode=(ffmpeg -v error -c:v h264_v4l2m2m -i ten-bits.h264 -f null -)
	expect 0 'an output buffer could not be read: ' rvivid run --device decoder -- "${decode[@]}"
	expect 125 'takes no pictures from a healthy decoder' check --device decoder --only eos-only -- "${decode[@]}"
}

@test "a decoder and a camera are told apart" {
	expect 125 'did not open the decoder' check --device decoder -- true
	expect 125 'those of the first device, which is a camera' check --device hdmi --device decoder --only eos-only -- true
	expect 125 'a decoder has no model' rvivid model decoder
	expect 125 'only a decoder can have this fault' rvivid run --script 'last none' -- true
}
