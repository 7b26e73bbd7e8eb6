# SPDX-License-Identifier: GPL-2.0
load rig

@test "when the host's is" {
	converse '(until [ -e waiting ]; do sleep 0.1; done; stty cols 55 </dev/tty) &' \
		'trap "stty size; exit" WINCH; echo ready; touch waiting; while sleep 0.1; do :; done' '' $' 55\r\nstatus 0'
}
