# SPDX-License-Identifier: GPL-2.0
load rig

@test "each time that they are sent" {
	program() {
		trap 'echo hup' HUP
		trap 'echo usr1' USR1
		trap 'echo alrm; exit 5' ALRM
		echo
		while :; do sleep 0.1; done 2>/dev/null
	}
	steps() {
		behind "${via[@]}" sh -c "$(source_of program)"
		for name in HUP USR1 USR1 USR1 ALRM; do
			kill -$name "$pid"
			head -n 1 <&9
		done
		wait "$pid" || echo $?
	}
	alike steps $'usr1\nalrm\n5\n'
}
