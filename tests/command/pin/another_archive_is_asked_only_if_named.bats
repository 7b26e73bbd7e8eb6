# SPDX-License-Identifier: GPL-2.0
load rig

make_snapshot() {
	cp -r "$MIRROR" old
	mv old "$MIRROR"
	replace_pinned 7.3.9
}

@test "and what it has given is kept" {
	make_snapshot
	takes 7.3.9
	RVIVID_ARCHIVE=$RVIVID_MIRROR/old takes 7.3.8
	keeps 7.3.8
}

@test "and it is named if it lacks the kernel too" {
	make_snapshot
	cp -r "$MIRROR"/{dists,old}
	RVIVID_ARCHIVE=$RVIVID_MIRROR/old expect 1 'and nor has http' linux
}
