# SPDX-License-Identifier: GPL-2.0
load ../rig

@test "as the C compiler finds" {
	sed -n 's/^pub const \(V4L2_.*\): u32 = \(.*\);/_Static_assert(\1 == \2, "");/p' /src/tools/rvivid/src/sys/v4l2/types.rs >same.c
	grep -q V4L2_EVENT_CTRL same.c
	gcc -fsyntax-only -include linux/videodev2.h same.c
}
