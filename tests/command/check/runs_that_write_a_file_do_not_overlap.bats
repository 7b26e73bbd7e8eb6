# SPDX-License-Identifier: GPL-2.0
load rig

@test "or the lines of one would be among those of another" {
	check --only jitter,stall -- sh -c 'me=$(cat /proc/sys/kernel/random/uuid); habit recovers & while echo $me >>log; do sleep 0.1; done'
	assert_equal "$(uniq log | wc -l)" 3
}
