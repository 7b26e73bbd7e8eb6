# SPDX-License-Identifier: GPL-2.0
# bats file_tags=long
load rig

@test "crashes, leaks, slowness and second cameras" {
	verdict 1 $'spins\n  | openat failed with ENOENT' late-plug -- habit hurries
	verdict 1 $'spins\n  | it took no frame for' queue-error -- habit burns
	verdict 0 'queue-error: recovers' queue-error -- habit searches
	verdict 0 'late-plug: recovers' late-plug -- sh -c '[ -e /dev/video0 ] && timeout 8 sha1sum /dev/zero; exec habit recovers'
	verdict 0 recovers stall -- habit renders
	verdict 1 crashes busy -- habit crashes
	verdict 1 crashes queue-error -- sh -c 'while :; do habit crashes; done'
	verdict 1 $'crashes\n  | it panicked' queue-error -- habit panics
	verdict 1 $'exits\n  | it ended with status 0' replug --require-recovery -- habit gives-up
	verdict 0 $'recovers\n  | it finished its work' bad-frames -- habit finishes
	verdict 0 'this does not judge what it made of the damaged frames' short-frames -- habit recovers
	verdict 125 $'untried\n  | it slept through the fault' stall -- habit naps
	verdict 0 '2 passed' queue-error,io-error -- habit locks
	verdict 0 recovers queue-error -- habit dozes
	verdict 1 'give it time with --patience' queue-error -- habit oversleeps
	verdict 1 $'leaks\n  | it recovered 3 times' queue-error -- habit leaks-nodes
	verdict 1 $'leaks\n  | it recovered 3 times' replug -- habit leaks-buffers
	verdict 1 '2, 3, 4 threads' queue-error -- habit leaks-threads
	verdict 1 'kB of memory' queue-error -- habit leaks-memory
	verdict 0 $'recovers\n  | it took new frames after the last fault, from camera 2' replug --camera webcam --camera webcam -- habit recovers
	verdict 1 $'hangs\n  | it took no frame from camera 2' queue-error --camera webcam --camera webcam -- sh -c 'FIRST=2 habit recovers & habit exits; kill $!; habit recovers'
	verdict 0 recovers queue-error --camera webcam --camera webcam -- sh -c 'FIRST=2 habit recovers & habit recovers'
	verdict 1 hangs lost-wakeup -- habit trusts
	verdict 1 crashes few-buffers -- habit assumes
	verdict 1 '0 passed, 2 failed' spurious-poll,buffer-twice --require-recovery -- habit exits
}
