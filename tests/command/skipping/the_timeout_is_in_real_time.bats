# SPDX-License-Identifier: GPL-2.0
load rig

@test "it lets an hour pass, and ends a sleep that has no end" {
	skipping --timeout 200 -- sleep 3600
	expect 124 'timed out after 1s' skipping --timeout 1 -- sleep infinity
	expect 124 'timed out after 1s' skipping --timeout 1 -- sh -c 'trap "" TERM; sleep infinity'
	expect 124 'timed out' skipping --timeout 0.001 -- sleep infinity
}

@test "it ends a program whose clock stands still" {
	stuck() {
		skipping --timeout 2 -- sh -c 'trap "touch ended; exit" TERM; yes & wait' | {
			until [ -e ended ]; do sleep 0.1; done
			cat >/dev/null
		}
	}
	expect 124 'timed out' stuck
}
