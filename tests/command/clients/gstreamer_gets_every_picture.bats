# SPDX-License-Identifier: GPL-2.0
load rig

@test "in both versions, 20 times over" {
	expect 0 'GStreamer 1.26' in_root '' --device decoder -- "$clients/count-pictures" 20
	expect 0 'GStreamer 1.22' in_root older --device decoder -- "$clients/count-pictures" 20
}
