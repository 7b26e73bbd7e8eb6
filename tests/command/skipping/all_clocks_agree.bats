# SPDX-License-Identifier: GPL-2.0
load rig

@test "whichever way a program waits" {
	assert_equal "$(skipping -- python3 /src/tests/parity/clocks.py | xargs)" 'nanosleep poll futex timerfd alarm script'
}

@test "ten minutes of frames have their times, and none is lost" {
	skipping --uptime 49d -- v4l2-ctl --stream-mmap --stream-count=18001 --verbose &>out
	read -r first rest < <(frames out)
	assert_equal "$((first / 60)) $rest" "$((49 * 24 * 60)) 600 18000 18001"
}

@test "an event has the time of its command" {
	expect 0 '' skipping --script 'at 2h control brightness 9' -- v4l2-ctl --wait-for-event=ctrl=brightness
	assert_line --regexp '^720[0-9]\.[0-9]+: event'
}

@test "the uptime needs no skipping, and leaves the date alone" {
	expect 0 '' rvivid run --uptime '1d 1h' -- sh -c 'cat /proc/uptime; date +%s; python3 -c "import time; print(time.clock_gettime(time.CLOCK_MONOTONIC_RAW))"'
	assert_line --index 0 --regexp '^900[0-9]{2}\.'
	assert_line --index 2 --regexp '^900[0-9]{2}\.'
	[ $((($(date +%s) - lines[1]) / 600)) = 0 ]
}
