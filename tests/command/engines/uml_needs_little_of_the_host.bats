# SPDX-License-Identifier: GPL-2.0
load ../rig

@test "Docker forbids personality and gives a small /dev/shm, and an old host has no close_range" {
	expect 0 104857600 bwrap --dev-bind / / --size 4096 --tmpfs /dev/shm "${forbid[@]}" personality "${forbid[@]}" close_range \
		"${via[@]}" sh -c 'head -c 100M /dev/zero >/tmp/f; wc -c </tmp/f'
}

@test "a run reads more files than may be open" {
	ulimit -n 150
	rvivid run -- sh -c 'cat /usr/include/linux/*.h' | cmp - <(sh -c 'cat /usr/include/linux/*.h')
}
