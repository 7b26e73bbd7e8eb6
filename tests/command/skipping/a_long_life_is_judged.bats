# SPDX-License-Identifier: GPL-2.0
load ../check/rig

@test "what creeps up, and what gives up late" {
	echo '# rvivid-check: watch=3min demands=steady' >minutes
	printf '# rvivid-check: rounds=24 demands=steady\nat +1 fail\n' >again
	own=(--scenarios minutes --scenarios again)
	verdict 0 'and recovered 24 times' minutes,again "${own[@]}" --require-recovery -- habit recovers
	verdict 1 $'leaks\n  | it held more in each sixth of the run: ' minutes "${own[@]}" -- habit drips
	verdict 1 $'lags\n  | in each sixth of the run, a frame waited' minutes "${own[@]}" -- habit slows
	verdict 1 ' descriptors' again "${own[@]}" -- habit leaks-seldom
	verdict 1 'because it had recovered from the same fault before' again "${own[@]}" -- habit tires
	verdict 0 'again: exits' again "${own[@]}" -- habit exits
	verdict 1 'the camera went on working' minutes "${own[@]}" -- timeout 30 habit recovers
	verdict 125 'the rounds could not be played' replugs --device webcam --device webcam -- habit recovers
	verdict 125 'it ended by itself before the scenario was over' minutes "${own[@]}" -- sh -c 'timeout 30 habit recovers; true'
}

@test "each number that outgrows 32 bits" {
	for unit in frames microseconds milliseconds; do
		verdict 1 "it said: $unit as i32 have gone back" $unit-31-bits -- habit narrows
		verdict 1 "it said: $unit as u32 have gone back" $unit-32-bits -- habit narrows
	done
	verdict 125 'none of its streams lasted' frames-32-bits -- sh -c 'while :; do v4l2-ctl --stream-mmap --stream-count=40; done'
	verdict 0 '6 passed' long --skip hour,replugs --require-recovery -- habit recovers
}

@test "the group runs only when named, and suits only a program that goes on" {
	expect 125 'leaves no scenario' check --skip basic,buffers,events,unusual,calls,recovery -- true
	expect 0 'hour: An hour of capture with no fault. (long, only with --only)' check --list
	check --list --only milliseconds-32-bits | tail -n 1 >copy
	expect 0 'uptime=4294967296ms watch=20s demands=survive' check --list --scenarios copy --only copy
	verdict 125 'the program ends by itself' long -- habit counts
	echo '# rvivid-check: rounds=9 watch=1s' >mine
	expect 125 'rounds repeat the commands' check --scenarios mine -- true
	echo 'every 5 drop # rvivid-check: rounds=9' >mine
	expect 125 'cannot be repeated in rounds' check --scenarios mine -- true
	echo '# rvivid-check: watch=1s' >mine
	expect 125 'a decoder cannot have rounds' check --device decoder --scenarios mine -- true
	echo '# rvivid-check: demands=survive' >mine
	expect 125 'has no commands' check --scenarios mine -- true
}
