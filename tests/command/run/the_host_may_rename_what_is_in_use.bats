# SPDX-License-Identifier: GPL-2.0
load rig

@test "a working directory, and a file that is read again and again" {
	program() {
		cd old || exit
		echo
		until [ -e f ]; do :; done
		for _ in $(seq 200); do read -r word <f; done
		echo "$word"
		touch over
	}
	mkdir old
	behind "${via[@]}" sh -ec "$(source_of program)"
	mv old new
	timeout 300 sh -c 'cd new; until [ -e over ]; do echo read >t; mv t f; done'
	assert_equal "$(cat <&9)" read
	wait "$pid"
}
