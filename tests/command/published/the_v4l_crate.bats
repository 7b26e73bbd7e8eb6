# SPDX-License-Identifier: GPL-2.0
# bats file_tags=published
load ../suites/rig

@test "its examples, which know only /dev/video0, run unchanged and at once" {
	session() {
		for example in context controls device formats stream_capture_{mmap,userptr}; do
			rvivid exec --timeout 60 -- "$examples/$example" &>"$example.out" &
			children+=($!)
		done
		for child in "${children[@]}"; do wait "$child"; done
	}
	examples=$(internal published)/v4l-examples/target/debug/examples inside session --strict
	assert_equal "$(sort context.out | xargs)" '0: rvivid Webcam 1: rvivid Webcam'
	assert_equal "$(cat stream_*.out | grep -c 'length *: 614400')" 8
}

@test "the check finds its panics in Drop" {
	example=$(internal published)/v4l-examples/target/debug/examples/stream_capture_mmap
	expect 1 '0 passed, 2 failed' rvivid check --only fail-at-reqbufs-2,fail-at-streamoff -- "$example"
	assert_output --partial 'panicked at '
}
