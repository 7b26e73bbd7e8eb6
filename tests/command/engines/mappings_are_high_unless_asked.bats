# SPDX-License-Identifier: GPL-2.0
load ../rig

@test "with MAP_32BIT" {
	gcc -w -include stdio.h -include sys/mman.h -xc - <<<'long at(int flags) { return (long)mmap(0, 1, 0, 0x22 | flags, -1, 0); }
		int main() { printf("%d %d", at(0) >> 40 > 0, at(0x40) >> 31 == 0); }'
	expect 0 '1 1' rvivid run ./a.out
}
