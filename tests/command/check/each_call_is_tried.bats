# SPDX-License-Identifier: GPL-2.0
load rig

@test "a trial has a name that repeats it, and a script that a run takes" {
	verdict 1 'fail-at-mmap-4: crashes' calls --budget 200 -- habit crashes
	assert_output --partial $'fail-at-mmap: crashes\n  | that has the same cause as fail-at-open'
	echo "$output" >known
	verdict 0 '1 failed as known' fail-at-mmap-4 --known-failures known -- habit crashes
	script=$(sed -n 's/^  | its script: //p' <<<"$output")
	assert_equal "$script" 'at mmap skip=3 reject mmap ENOMEM count=1'
	expect 134 'error</b> 12' rvivid run --script "$script" -- habit crashes
}

@test "a second fault meets a recovery, unless the budget is spent" {
	verdict 0 'replug-then-fail-at-querycap: recovers' recovery --budget 3 --skip replug-then-fail-at-open -- habit recovers
	assert_output --regexp '3 passed, 0 failed, [0-9]+ beyond the --budget'
	verdict 1 'queue-error-then-fail-at-streamon: leaks' queue-error-then-fail-at-streamon -- habit leaks-threads
}

@test "a call that is not made does not pass" {
	verdict 125 'the program does not call expbuf' fail-at-expbuf -- habit recovers
	verdict 125 'fail-at-mmap-5: untried' fail-at-mmap-5 -- habit recovers
	verdict 125 "no scenario is named 'fail-at-mmpa'" fail-at-mmpa -- true
	assert_output --partial 'is named like fail-at-mmap'
	verdict 125 'the --budget has no room' calls --budget 0 -- habit recovers
	verdict 125 'the group recovery has no trials' recovery -- habit exits
}

@test "spins in two places have two causes" {
	printf 'int main(int n) {\nif (n == 2) for (;;);\nfor (;;); }' | cc -w -g -o spin -xc -
	trials=unplug-at-querycap,unplug-at-reqbufs,unplug-at-streamon
	cat >program <<-'EOF'
		habit exits
		grep -q querycap "$RVIVID_CAMERA/status" && exec ./spin 1
		exec ./spin
	EOF
	verdict 1 '3 failed' $trials -- sh program
	assert_equal "$(grep 'same cause' <<<"$output")" '  | that has the same cause as unplug-at-reqbufs'
}
