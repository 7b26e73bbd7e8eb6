# SPDX-License-Identifier: GPL-2.0
# bats file_tags=long
load ../check/rig

@test "and its hour and its replugs find a slow leak" {
	export most_seconds=1800
	verdict 0 '8 passed' long --require-recovery -- habit recovers
	assert_output --regexp 'it took 10[89][0-9]{3} frames in 360.*and recovered 200 times'
	verdict 1 'hour: leaks' hour -- habit drips
	verdict 1 'replugs: leaks' replugs -- habit leaks-seldom
}
