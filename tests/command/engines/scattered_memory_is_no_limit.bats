# SPDX-License-Identifier: GPL-2.0
load ../rig

@test "although each of these pages is a mapping on the host, which usually allows 65,530" {
	expect 0 True rvivid run -- python3 -c 'import mmap
m = mmap.mmap(-1, 1 << 30)
pages = range(0, 600 << 20, 8192)
for n in pages: m[n] = n % 251
print(all(m[n] == n % 251 for _ in range(4) for n in pages))'
	assert_equal "$(grep -c vm.max_map_count <<<"$output")" $(($(</proc/sys/vm/max_map_count) < 76800))
}
