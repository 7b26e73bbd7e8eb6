# SPDX-License-Identifier: GPL-2.0
load ../rig

@test "to a write, or else by the run" {
	small=(bwrap --dev-bind / / --size 1048576 --tmpfs "$PWD" --chdir "$PWD" "${via[@]}")
	expect 1 'No space left on device' "${small[@]}" sh -c 'head -c 2M /dev/zero >f'
	expect 125 '/f what the program stored in a mapping: No space' "${small[@]}" \
		python3 -c 'import mmap, os; f = os.open("f", 66); os.ftruncate(f, 2 << 20); mmap.mmap(f, 0)[:] = b"x" * (2 << 20)'
}
