# SPDX-License-Identifier: GPL-2.0
load ../rig

@test "two that start with no saved machine have their own cameras, clocks and random numbers" {
	first() {
		rvivid script unplug
		head -c 16 /dev/urandom | md5sum >first
		until [ -e second ]; do sleep 0.1; done
	}
	second() {
		until [ -e first ]; do sleep 0.1; done
		trap 'head -c 16 /dev/urandom | md5sum >second' EXIT
		test -c /dev/video0
		test "$(date +%s)" -ge "$1"
	}
	export RVIVID_CACHE=$BATS_FILE_TMPDIR
	rvivid run -- sh -ec "$(source_of first)" &
	rvivid run -- sh -ec "$(source_of second)" sh "$(date +%s)"
	wait $!
	expect 1 differ cmp first second
}
