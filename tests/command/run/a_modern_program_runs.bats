# SPDX-License-Identifier: GPL-2.0
# bats file_tags=emulated
load ../rig

@test "one for x86-64-v3" {
	gcc -w -march=x86-64-v3 -xc - <<<'int main(int n) { return __builtin_popcount(n + 6); }'
	expect 3 '' rvivid run ./a.out
}
