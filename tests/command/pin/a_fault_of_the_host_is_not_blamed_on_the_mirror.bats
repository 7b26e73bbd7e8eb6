# SPDX-License-Identifier: GPL-2.0
load rig

@test "a damaged pin" {
	cp scripts/config/linux whole
	for edit in 's/$/\r/' /^version/d /^linux-/d; do
		sed "$edit" whole >scripts/config/linux
		expect 1 'is damaged' linux
	done
}

@test "a cache that is read-only or full, or an archive that is not there" {
	mkdir cache
	expect 1 'cannot write to' bwrap --dev-bind / / --ro-bind cache "$PWD/cache" scripts/internal/linux
	expect 1 'cache is full' bwrap --dev-bind / / --size 16384 --tmpfs "$PWD/cache" scripts/internal/linux
	RVIVID_ARCHIVE=$RVIVID_MIRROR/none expect 1 'or of RVIVID_ARCHIVE could not be read' linux
}
