# SPDX-License-Identifier: GPL-2.0
# bats file_tags=emulated
load rig

@test "inside write(), and through a dma-buf, with the stack" {
	EXPORT=1 verdict 1 'queued: it touched buffer 0' healthy --strict -- habit buffers requeues
	assert_output --partial 'habit::buffers::run in habit'
}

@test "also by a plain run" {
	expect 134 'queued: it touched buffer 0' rvivid run --strict -- habit buffers requeues
}
