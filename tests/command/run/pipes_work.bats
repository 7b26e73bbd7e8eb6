# SPDX-License-Identifier: GPL-2.0
# bats file_tags=emulated
load ../rig

@test "each stream keeps its bytes, and its failure" {
	head -c 3M /dev/urandom >input
	rvivid run -- cat <input | cmp - ./input
	rvivid run -- sh -c 'echo one; echo two >&2; sleep 999 &' >out 2>err
	assert_equal "$(grep . out err)" $'out:one\nerr:two'
	expect 141 $'y\n' bats_pipe rvivid run -- yes \| head -n 1
	into_full_disk() { rvivid run -- echo lost >/dev/full; }
	expect 125 'cannot write the output' into_full_disk
}
