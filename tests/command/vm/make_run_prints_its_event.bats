# SPDX-License-Identifier: GPL-2.0
# bats file_tags=stock
load ../rig

@test "from v4l2-ctl --wait-for-event" {
	expect 0 $'pending 0: ctrl: brightness\n\tvalue: 200 0xc8\n' make -C /src run
}
