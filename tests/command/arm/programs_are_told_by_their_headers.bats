# SPDX-License-Identifier: GPL-2.0
# bats file_tags=arm
# shellcheck disable=SC2016
load rig

@test "static, or with a sysroot, and 32-bit ones with either time_t" {
	"$arm64-gcc" -static -o static /src/samples/ctest/grab.c
	expect 0 '' rvivid run --device rvivid --script 'at 3 unplug' -- ./static gone
	assert_output ''
	for build in "$arm64-gcc" "$arm-gcc -D_TIME_BITS=64 -D_FILE_OFFSET_BITS=64" "$arm-gcc -U_TIME_BITS"; do
		$build -include linux/videodev2.h -include fcntl.h -include sys/ioctl.h -o events -xc - <<-'END'
			int main() {
				struct v4l2_event_subscription wanted = { V4L2_EVENT_CTRL, V4L2_CID_HUE, V4L2_EVENT_SUB_FL_SEND_INITIAL };
				struct v4l2_event event;
				int camera = open("/dev/video0", O_RDWR);
				ioctl(camera, VIDIOC_SUBSCRIBE_EVENT, &wanted);
				ioctl(camera, VIDIOC_DQEVENT, &event);
				return event.id == V4L2_CID_HUE && event.u.ctrl.maximum == 180 ? sizeof(event) - sizeof(long) : 1;
			}
		END
		expect 126 "such as /usr/${build%-gcc*}" rvivid run ./events
		rvivid run --root "/usr/${build%-gcc*}" ./events || echo $? >>statuses
	done
	assert_equal "$(xargs <statuses)" '128 132 124'
}

@test "with Debian's multiarch libraries" {
	"$arm64-gcc" -o dynamic /src/samples/ctest/grab.c
	expect 126 'its loader /lib/ld-linux-aarch64.so.1 is missing' rvivid run ./dynamic
	assert_output --partial 'apt-get install libc6:arm64'
	mkdir -p "added/$arm64"
	cp "$board/usr/lib/$arm64/libc.so.6" "added/$arm64"
	cp -L "$board/usr/lib/ld-linux-aarch64.so.1" added
	bwrap --dev-bind / / --overlay-src /usr/lib --overlay-src added --ro-overlay /usr/lib "$binary" run --device rvivid ./dynamic 3>&- 4>&-
}

@test "a script of the host's shell needs --arch" {
	"$arm64-gcc" -static -o static /src/samples/ctest/grab.c
	printf '#!/bin/bash -e\nrvivid exec --device rvivid ./static\nrvivid script unplug\ntest ! -e /dev/video0; exit 7' | install /dev/stdin script
	PATH=${binary%/*}:$PATH expect 7 '' rvivid run --arch arm64 ./script
}

@test "what cannot be is refused" {
	echo '#!/bin/sh' | install /dev/stdin script
	expect 127 "its interpreter /bin/sh is missing in /usr/$arm64" rvivid run --root "/usr/$arm64" ./script
	expect 125 '--skip-idle needs User-Mode Linux: it does not exist for arm64' rvivid run --root "$board" --skip-idle true
	expect 125 "for another CPU than the host's" rvivid run --root "$board" --engine kvm true
}
