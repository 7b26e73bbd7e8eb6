# SPDX-License-Identifier: GPL-2.0
load ../rig

@test "although it has no queue to show until it has read an event" {
	program() {
		udev=$(grep -l udevd /proc/*/comm | cut -d/ -f3)
		hold_up() {
			kill -STOP "$udev"
			{ sleep 2; kill -CONT "$udev" 2>/dev/null || true; } &
		}
		hold_up
		rvivid script unplug
		test ! -e /dev/v4l
		wait
		hold_up
		rvivid script plug
		ls /dev/v4l
	}
	expect 0 $'by-id\nby-path\n' "${as_root[@]}" "${via[@]}" sh -ec "$(source_of program)"
}
