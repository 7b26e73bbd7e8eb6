# SPDX-License-Identifier: GPL-2.0
load rig

@test "the healthy run must work" {
	expect 125 '' check --junit junit -- true
	expect 0 'the program did not open the camera' grep '<error' junit
	expect 125 'the program took no frames' check -- v4l2-ctl -V
	expect 125 $'fails with a healthy camera:\n  it ended with status 9' check -- sh -c 'habit counts; exit 9'
	expect 125 'cannot run nonesuch' check -- nonesuch
	expect 125 'cannot write none/page' check --html none/page -- true
}

@test "a scenario must be there, suit the program, and be reached" {
	expect 125 "did you mean 'replug'?" check --only replgu -- true
	SUBSCRIBE='' expect 125 $'event-unplug: the program subscribes to no events\nrvivid: none of the scenarios suits' \
		check --only events -- habit recovers
	expect 125 '' check --only stall,signal-loss -- habit counts
	assert_equal "$(grep -c ': untried' <<<"$output")" 2
}

@test "a user's own scenarios are checked and judged" {
	echo 'at 5 unplgu' >mine
	expect 125 'mine, line 1: unknown command' check --scenarios mine -- true
	echo 'at 5 fail # rvivid-check: group=ours demands=survive' >mine
	expect 1 'mine: exits' check --scenarios mine --only ours -- habit exits
	echo 'fail # rvivid-check: demands=take-all-pictures' >mine
	expect 125 'a camera cannot demand take-all-pictures' check --scenarios mine -- true
	echo 'fail # rvivid-check: group=stall' >mine
	expect 125 "a group and a scenario are both named 'stall'" check --scenarios mine -- true
	expect 0 $'(ours)\n  at 5 drop 2\n' check --list --scenarios <(echo 'at 5 drop 2 # rvivid-check: group=ours')
	echo 'at 5 drop 2' >replugs
	expect 0 $'replugs: \n  at 5 drop 2\n' check --list --scenarios replugs
	mkdir ours
	echo 'at 5 signal none' >ours/cable
	expect 125 'ours/cable, line 1: the camera has no HDMI input' check --scenarios ours -- true
	expect 0 '1 passed' check --scenarios ours --only jitter -- habit recovers
	echo 'at 1 reject streamon EIO' >ours/never.txt
	expect 125 'never: untried' check --patience 1 --scenarios ours --only never -- habit recovers
}
