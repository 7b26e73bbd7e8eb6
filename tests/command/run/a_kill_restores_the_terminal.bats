# SPDX-License-Identifier: GPL-2.0
load rig

@test "although the program ignores it" {
	converse '(until [ -s pid -a -e waiting ]; do sleep 0.1; done; kill $(cat pid)) &' \
		'trap "" TERM; echo ready; touch waiting; sleep 999' '' 'status 143'
}
