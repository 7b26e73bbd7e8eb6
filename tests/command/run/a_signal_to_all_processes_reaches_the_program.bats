# SPDX-License-Identifier: GPL-2.0
load rig

@test "as when a service manager stops a unit" {
	family() {
		echo "$1"
		for child in $(cat "/proc/$1"/task/*/children 2>/dev/null | xargs); do family "$child"; done
	}
	behind "${via[@]}" sh -c 'trap "echo cleaned up; exit 7" TERM; echo; sleep 999 & wait'
	mapfile -t all < <(family "$pid")
	kill -TERM "${all[@]}" || true
	assert_equal "$(cat <&9)" 'cleaned up'
	wait "$pid" || status=$?
	assert_equal "$status" 7
}
