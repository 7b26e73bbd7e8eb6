# SPDX-License-Identifier: GPL-2.0
load rig

@test "also if it crops, or converts in place" {
	for habit in reads crops converts; do
		verdict 0 '9 passed, 0 failed' unusual,short-frames,buffer-twice,fail-at-s_fmt --strict -- habit buffers $habit
	done
}
