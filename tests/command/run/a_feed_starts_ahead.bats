# SPDX-License-Identifier: GPL-2.0
load rig

@test "one ffmpeg checks the file, the next is ready for the stream, and a third follows it" {
	program() {
		wc -l <starts
		v4l2-ctl --stream-mmap --stream-to="/tmp/frames" 2>/dev/null &
		until [ -s /tmp/frames ]; do sleep 0.1; done
		wc -l <starts
		kill $!
		until [ "$(wc -l <starts)" -gt 2 ]; do sleep 0.1; done
	}
	make_picture
	printf '#!/bin/sh\necho >>starts; exec %s "$@"' "$(command -v ffmpeg)" | install -D /dev/stdin bin/ffmpeg
	for camera in webcam soc; do
		rm -f starts
		PATH=$PWD/bin:$PATH rvivid run --device $camera --feed 'http:%d.png' -- sh -ec "$(source_of program)" >out
		assert_equal "$(xargs <out)" '2 2'
	done
}
