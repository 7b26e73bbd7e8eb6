# SPDX-License-Identifier: GPL-2.0
# bats file_tags=arm
load rig

viewer=/src/tests/planted/viewer.c

@test "for a crash and for a hang, also through a library" {
	for build in "$arm64-gcc -mbranch-protection=standard" "$arm-gcc -D_TIME_BITS=64 -D_FILE_OFFSET_BITS=64" "$arm-gcc -U_TIME_BITS -marm"; do
		$build -g -O1 -o viewer $viewer
		check=(rvivid check --root "/usr/${build%-gcc*}" --patience 3 --only)
		BUG=mmap-checked-for-null expect 1 'fail-at-mmap: crashes' "${check[@]}" fail-at-mmap ./viewer
		assert_output --partial "  |   brightness at $viewer:$(grep -n 'sum += data' $viewer | cut -d: -f1)"
		assert_output --partial "  |   main at $viewer:"
		refute_output --partial gdb

		$build -g -O1 -include poll.h -include signal.h -Dmain=grab -c /src/samples/ctest/grab.c
		$build -g -O1 -fno-inline -include poll.h -include unistd.h grab.o -o hang -xc - <<-'END'
			int grab(int, char **);
			int stuck() { return poll(0, 0, 3600000) + 1; }
			int main() { while (!grab(1, 0)) close(3); return stuck() + 1; }
		END
		expect 1 'sleeps in poll for up to 3600.0 s' "${check[@]}" queue-error --device rvivid ./hang
		assert_output --regexp $'\\|   stuck at [^\n]*\n  \\|   main at '
	done
}
