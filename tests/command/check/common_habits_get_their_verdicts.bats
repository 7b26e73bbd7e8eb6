# SPDX-License-Identifier: GPL-2.0
load rig

@test "one for each thing that the guest observes" {
	verdict 0 $'exits\n  | it ended with status 3' queue-error -- habit exits
	verdict 1 $'hangs\n  | it took no frame for' dead-stream -- habit trusts
	verdict 1 $'spins\n  | ioctl failed with EIO' queue-error -- habit spins
	verdict 1 $'spins\n  | ioctl failed with EIO' queue-error -- habit logs
	verdict 0 'queue-error: recovers' queue-error -- habit retries
	verdict 1 crashes replug -- habit crashes
	verdict 1 ' caught SIGSEGV, and then ended' queue-error -- habit catches
	verdict 0 recovers queue-error -- habit waits
	verdict 1 $'leaks\n  | it recovered with 5 open nodes' no-bandwidth -- habit leaks-nodes
	verdict 1 'event-no-change: spins' event-no-change -- habit deaf
	# arm64 has only ppoll.
	assert_line --regexp '^  [|] p?poll returned'
	verdict 1 $'ignores\n  | it left' event-burst -- habit one-per-edge
}
