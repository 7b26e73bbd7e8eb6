# SPDX-License-Identifier: GPL-2.0
# bats file_tags=arm
load rig

viewer=/src/tests/planted/viewer.c

@test "for crashes and hangs, also through a library and without tables" {
	for build in "$arm64-gcc -mbranch-protection=standard" "$arm-gcc -D_TIME_BITS=64 -D_FILE_OFFSET_BITS=64" "$arm-gcc -U_TIME_BITS -marm"; do
		$build -g -O1 -o viewer $viewer
		check=(rvivid check --root "/usr/${build%-gcc*}" --patience 3 --only)
		BUG=mmap-checked-for-null expect 1 'fail-at-mmap: crashes' "${check[@]}" fail-at-mmap ./viewer
		assert_output --partial "  |   brightness at $viewer:$(grep -n 'sum += data' $viewer | cut -d: -f1)"
		assert_output --partial "  |   main at $viewer:"
		refute_output --partial gdb

		$build -O1 -fno-inline -Dmain=grab -c /src/samples/ctest/grab.c
		$build -O1 -fno-inline -w grab.o -o stuck -xc - <<-'END'
			#include <assert.h>
			#include <linux/videodev2.h>
			#include <poll.h>
			#include <signal.h>
			#include <string.h>
			#include <sys/ioctl.h>
			#include <unistd.h>
			int grab(int, char **);
			void give_up(int number) { signal(number, SIG_DFL); raise(number); }
			int stuck(char how, int *none) {
				struct v4l2_event event;
				signal(SIGSEGV, give_up);
				assert(how != 'a');
				if (how == 'l')
					return strlen((char *)none) + 1;
				return 1 + (how == 'p' ? poll(0, 0, 3600000) : how == 'i' ? ioctl(3, VIDIOC_DQEVENT, &event) : *none);
			}
			int main(int count, char **words) { while (!grab(1, 0)) close(3); return stuck(*words[1], 0) + 1; }
		END
		for how in 'poll:sleeps in poll for up to 3600.0 s' 'ioctl:sleeps in VIDIOC_DQEVENT' assert:SIGABRT handler:SIGSEGV leaf:SIGSEGV; do
			expect 1 "${how#*:}" "${check[@]}" queue-error --device rvivid ./stuck "$how"
			assert_output --partial $'  |   stuck in stuck\n  |   main in stuck'
			refute_output --partial give_up
		done
	done
}

@test "a spin names its call, also if a script of another word size has started it" {
	"$arm-gcc" -static -o spins -include fcntl.h -include unistd.h -xc - <<-'END'
		char frame[1 << 24];
		int main() { for (int camera = open("/dev/video0", O_RDONLY);;) read(camera, frame, sizeof(frame)); }
	END
	expect 1 '| read failed with EIO' rvivid check --root "$board" --device rvivid --only queue-error -- sh -c ./spins
}
