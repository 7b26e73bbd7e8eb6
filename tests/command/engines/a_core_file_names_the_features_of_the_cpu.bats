# SPDX-License-Identifier: GPL-2.0
load ../rig

@test "x87 and SSE are 464 bytes into the note NT_X86_XSTATE, where gdb reads them" {
	expect 139 '' rvivid run -- sh -c 'ulimit -c unlimited; kill -SEGV $$'
	expect 0 'features 3' python3 -c 'core = open("core", "rb").read(); print("features", core[core.index(b"\2\2\0\0LINUX") + 12 + 464] & 3)'
}
