# SPDX-License-Identifier: GPL-2.0
# bats file_tags=arm
# shellcheck disable=SC2016
load rig

@test "with v4l2-ctl and ffmpeg, into a share" {
	rvivid run --root "$board" --script 'at 2 drop' -- v4l2-ctl --stream-mmap --stream-count=3 --stream-to=frames
	assert_equal "$(stat -c %s frames)" $((3 * 640 * 480 * 2))
	rvivid run --root "$board" -- ffmpeg -v error -f v4l2 -input_format mjpeg -i /dev/video0 -frames:v 1 frame.png
	expect 0 640,480 ffprobe -v error -show_entries stream=width,height -of csv=p=0 frame.png
}

@test "a script there needs no --arch, and has signals, a feed and udev" {
	make_picture
	cat >script <<-'END'
		#!/bin/sh -e
		trap 'exit 9' TERM
		v4l2-ctl -d /dev/v4l/by-id/*index0 --stream-mmap --stream-count=1 --stream-to=frame 2>/dev/null
		uname -m
		sleep 600 & wait
	END
	chmod +x script
	behind "${as_user[@]}" "$binary" run --root "$board" --feed http*.png ./script
	assert_equal "$REPLY" aarch64
	kill "$pid"
	wait "$pid" || status=$?
	assert_equal "$status" 9
	# The picture's luma is 101.
	assert_equal $(($(od -An -tu1 -j $((640 * 481)) -N1 frame) / 4)) 25
}

@test "its machine is saved" {
	export RVIVID_CACHE=$PWD/cache RVIVID_GUEST_BUILDER=$PWD/builder
	printf '#!/bin/sh\necho %s' "/src/$(RVIVID_CACHE=/cache internal kit arm64)/lib/rvivid" | install /dev/stdin builder
	for run in first second; do
		expect 0 '' rvivid run --root "$board" true
		assert_output ''
		stat -c '%i %y' cache/machines/*/devices >$run
	done
	cmp first second
	expect 125 'it is in qemu-system-arm' env PATH=/none "$binary" run --root "$board" /bin/true
}
