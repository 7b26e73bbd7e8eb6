# SPDX-License-Identifier: GPL-2.0
# bats file_tags=long
load rig

@test "recovers is the sound twin of all of these" {
	verdict 1 'it reported success although it had left pictures out' slow-program --device decoder -- habit decoder restarts-early
	verdict 1 $'30 pictures, with 60 in its clip\n  | that fails, because it reported success before the end' event-after-last --device decoder -- habit decoder ends-at-last
	verdict 1 hangs eos-only --device decoder -- habit decoder awaits-last
	verdict 1 hangs no-first-event --device decoder -- habit decoder awaits-event
	verdict 1 hangs held-buffers --device decoder -- habit decoder is-thrifty
	verdict 1 'that fails, because the decoder kept to the specification' more-buffers --device decoder -- habit decoder counts-bytes
	verdict 1 '0 passed, 2 failed' queue-error,replug --device decoder -- habit decoder hides-errors
	verdict 0 recovers replug --device decoder -- habit decoder skips-ahead
	verdict 0 'and 4500 pictures' empty-last --device decoder -- habit decoder plays-long
	verdict 1 'references: hangs' references --device decoder -- habit decoder lends-one
	verdict 1 'padded-buffers: crashes' padded-buffers --device decoder -- habit decoder assumes-layout
	verdict 1 'strict-stop: hangs' strict-stop --device decoder -- habit decoder stops-early
	verdict 1 'fatal-error: hangs' fatal-error --device decoder -- habit decoder restarts-queues
	verdict 0 '3 passed' queue-error,replug,busy --device decoder -- habit decoder exits
}
