# SPDX-License-Identifier: GPL-2.0
# bats file_tags=long
load rig

@test "a sound twin follows the habit that it mends, and recovers is that of all others" {
	verdict 1 'sleeps in VIDIOC_DQEVENT on /dev/video0' event-no-change -- habit overdrains
	CHECK_OPTION='' verdict 1 ', at <v4l2::event::' event-no-change --engine emulation -- habit overdrains
	verdict 1 'sleeps in VIDIOC_DQEVENT' event-error -- habit mistakes-errors
	verdict 0 'EOS, CTRL (2 ids), SOURCE_CHANGE; 1 raised, 1 dequeued, 0 merged, 0 lost' event-no-change,event-error --require-recovery -- habit heeds-pending
	verdict 1 'of FRAME_SYNC unread' event-burst -- env SUBSCRIBE=frame_sync habit one-per-edge
	verdict 1 $'spins\n  | ioctl failed with ENODEV' event-unplug -- habit lingers
	verdict 1 $'ignores\n  | it left 1 event of CTRL unread' event-unplug -- habit listens-once
	verdict 0 '2 passed' event-burst,event-unplug --require-recovery -- habit drains-edges
	verdict 1 $'ignores\n  | it did not subscribe again to EOS, CTRL (2 ids), SOURCE_CHANGE' event-unplug -- habit forgets
	verdict 1 'that fails, because the camera went on working' event-overflow -- env SUBSCRIBE=source_change habit fears-gaps
	verdict 1 exits event-overflow -- env SUBSCRIBE=frame_sync habit fears-gaps
	verdict 0 exits event-overflow -- env SUBSCRIBE=source_change habit leaves
	verdict 1 $'crashes\n  | it panicked' event-wrap -- habit fears-wraps
	verdict 0 '2 passed' event-overflow,event-wrap --require-recovery -- env SUBSCRIBE=frame_sync habit recovers
	verdict 125 'it dequeued no event whose number had wrapped' event-wrap -- habit finishes
	verdict 125 'it finished before it had read the event that follows the fault' event-error -- habit finishes
	verdict 1 $'ignores\n  | it left an event of SOURCE_CHANGE unread until it had finished' event-no-change -- habit overlooks
	verdict 0 recovers event-burst -- habit ponders
	verdict 1 crashes event-merged -- habit compares-changes
	verdict 1 exits event-refused -- habit needs-events
	verdict 1 'it said: not set up yet' event-early -- habit hasty
	verdict 0 $'recovers\n  | it ended at the EOS event' event-eos -- habit heeds-end
	verdict 1 $'exits\n  | it ended with status 0' event-eos --require-recovery -- habit flinches
}
