# SPDX-License-Identifier: GPL-2.0
load ../rig

@test "by a program that ignores SIGTERM" {
	expect 124 'timed out' rvivid run --timeout 1 -- sh -c 'trap "" TERM; sleep 999'
}
