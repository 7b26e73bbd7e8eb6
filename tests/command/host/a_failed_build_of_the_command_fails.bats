# SPDX-License-Identifier: GPL-2.0
load ../rig

@test "with cargo's words" {
	printf '#!/bin/sh\n[ $1 != build ] || { echo broken >&2; exit 1; }' | install /dev/stdin cargo
	RVIVID_CACHE=$PWD PATH=$PWD:$PATH expect 1 broken internal build-tool
}
