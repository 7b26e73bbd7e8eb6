# SPDX-License-Identifier: GPL-2.0
load rig

@test "on a webcam and on HDMI" {
	count=$(count_scenarios 40 --skip unusual)
	expect 0 "$((count - 2)) passed, 0 failed, 2 left out" check --require-recovery --skip unusual,calls,recovery -- habit recovers MJPG
	expect 0 '3 passed' check --require-recovery --camera hdmi --only signal-loss,new-size,two-changes -- habit recovers
}
