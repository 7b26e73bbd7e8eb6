# SPDX-License-Identifier: GPL-2.0
load rig

planted=/src/tests/planted

@test "C has its lines, also under a sanitizer" {
	for options in -O1 -fsanitize=address; do
		cc -g $options -o viewer $planted/viewer.c
		BUG=mmap-checked-for-null verdict 1 'fail-at-mmap: crashes' fail-at-mmap -- ./viewer
		assert_output --partial "  |   brightness at $planted/viewer.c:$(grep -n 'sum += data' $planted/viewer.c | cut -d: -f1)"
		assert_output --partial "  |   main at $planted/viewer.c:"
	done
}

@test "so has a 32-bit program" {
	clang --target=i686-linux-gnu -g -O1 -o viewer $planted/viewer.c
	BUG=mmap-checked-for-null verdict 1 "  |   main at $planted/viewer.c:" fail-at-mmap --engine emulation -- ./viewer
}

@test "a spin has its line, also from within the vDSO and without PIE" {
	echo 'int main() { for (struct timespec t;;) clock_gettime(1, &t); }' >clock.c
	cc -g -include time.h -no-pie -o clock clock.c
	verdict 1 "  |   main at $PWD/clock.c:1" queue-error -- sh -c 'habit exits; exec ./clock'
}

@test "Python has its own frames in a spin" {
	BUG=dead-device-retried-forever verdict 1 'replug: spins' replug -- python3 $planted/recorder.py
	assert_output --partial "  |   record at $planted/recorder.py:"
}

@test "Rust has its functions in a hang and in a panic" {
	verdict 1 '  |   habit::main in habit' dead-stream -- habit trusts
	verdict 1 '  |   habit::give_up' queue-error -- habit panics
}

@test "a line repeats the trial under gdb" {
	expect 1 "\$ rvivid run --camera hdmi --allow-waiting --script 'at +1 fail' -- gdb -ex run --args habit crashes" \
		rvivid check --camera hdmi --patience 3 --only queue-error -- habit crashes
	script='align lines 448; at open resume; after 3s align off'
	expect 1 "--script '$script' -- gdb" rvivid check --only padded-lines -- habit buffers asserts
	expect 101 panicked rvivid run --engine uml --skip-idle --allow-waiting --script "$script" -- sh -c 'sleep 5; habit buffers asserts'
}

@test "a program that died early is not said to have subscribed to nothing" {
	verdict 1 'events: 0 raised' fail-at-open -- habit crashes
}
