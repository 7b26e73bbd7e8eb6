# SPDX-License-Identifier: GPL-2.0
load ../rig

@test "a script is checked before the boot" {
	expect 125 "did you mean 'none'?" run_without_qemu --camera hdmi --script 'at 5 signal non' -- true
	expect 125 'has no commands' rvivid run --script '' -- true
	expect 125 --script rvivid run --scrip unplug -- true
}

@test "a command that waits or has failed fails the run" {
	stream=(v4l2-ctl --stream-mmap --stream-count=10 --verbose)
	expect 0 'dropped: 1' rvivid run --script 'at 2 drop' -- "${stream[@]}"
	expect 125 'waiting: at 5000 drop' rvivid run --script 'at 5000 drop' -- "${stream[@]}"
	rvivid run --script 'at 5 drop' --allow-waiting -- true
	expect 3 'waiting: at 5 drop' rvivid run --script 'at 5 drop' -- sh -c 'exit 3'
	expect 125 'failed: rvivid script' rvivid run -- sh -c 'rvivid script signal non; true'
	expect 125 'waiting: at 5 drop' rvivid run -- rvivid script 'at 5 drop'
	expect 125 $'status is 0:\n  failed: after 1ms raise eos' \
		rvivid run -- sh -c 'rvivid script --wait "at 1ms unplug; after 1ms raise eos"; rvivid script clear'
}

@test "a warning of the kernel fails the run" {
	expect 125 'WARNING: planted' "${as_root[@]}" "${via[@]}" sh -c 'echo "<4>WARNING: planted" >/dev/kmsg'
}
