# SPDX-License-Identifier: GPL-2.0
# bats file_tags=stock
load rig

@test "on the files that the package installs" {
	program() {
		modprobe -a videobuf2-dma-contig videobuf2-dma-sg
		insmod edu.ko
		lsmod | grep ^rvivid
		v4l2-ctl -d 1 --stream-mmap --stream-count=2 --stream-to=- | od -An -tu1 -j2048 -N3
	}
	mkdir installed mine
	in_library sources | tar -x -C installed
	cp /src/samples/edu/* mine
	RVIVID=$PWD/installed env -C /src scripts/build-driver "$PWD/mine"
	RVIVID_QEMU='-device edu' expect 0 '   1   2   3' /src/scripts/vm --share "$PWD/mine" -- sh -ec "$(source_of program)"
}
