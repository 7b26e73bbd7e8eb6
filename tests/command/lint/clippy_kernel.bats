# SPDX-License-Identifier: GPL-2.0
# bats file_tags=stock
load ../rig

@test "and the C compiler find nothing" {
	RVIVID_VARIANT=clippy- internal build stock CLIPPY=1 KRUSTFLAGS=-Dwarnings KCFLAGS=-Werror
}
