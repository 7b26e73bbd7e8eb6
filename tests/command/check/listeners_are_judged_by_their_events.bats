# SPDX-License-Identifier: GPL-2.0
load rig

@test "a sound one passes all that needs no stream" {
	verdict 0 'the program only waits for events' basic,events -- habit listener recovers
	assert_output --partial $'replug: recovers\n  | it went on listening'
	assert_output --partial 'the program takes no frames'
}

@test "bad habits are found" {
	verdict 1 $'ignores\n  | it did not subscribe again' replug -- habit listener forgets
	verdict 1 'event-wrap: crashes' event-wrap -- habit listener fears-wraps
	verdict 1 'event-overflow: exits' event-overflow -- habit listener fears-gaps
	verdict 1 'event-no-change: spins' event-no-change -- habit listener deaf
}

@test "a program that never starts its stream is not taken for one" {
	verdict 125 'the program took no frames from a healthy camera' replug -- habit dawdles
}

@test "v4l2-ctl ends at its event" {
	verdict 0 'control-change: exits' control-change -- v4l2-ctl --wait-for-event ctrl=brightness
	assert_output --partial ' 1 dequeued'
}
