# SPDX-License-Identifier: GPL-2.0
load ../rig

@test "after SIGINT, SIGTERM or SIGKILL" {
	for signal in 2 15 9; do
		coproc exec env --default-signal "$binary" run -- sh -c 'echo; exec sleep 999'
		pid=$! status=0
		read -r <&"${COPROC[0]}"
		machine=$(cat /proc/$pid/task/*/children | xargs)
		test -d "/proc/${machine:?}"
		helpers=$(cat "/proc/$machine"/task/*/children)
		kill -$signal $pid
		for one in $machine $helpers; do
			timeout 60 sh -c "while grep -qs '^State:.[^Z]' /proc/$one/status; do sleep 0.1; done"
		done
		wait $pid || status=$?
		assert_equal $status $((128 + signal))
	done
}
