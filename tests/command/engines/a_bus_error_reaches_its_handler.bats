# SPDX-License-Identifier: GPL-2.0
load ../rig

@test "from a stack address that is not canonical" {
	gcc -w -include signal.h -xc - <<<'void leave() { __builtin__exit(9); }
		int main() { signal(7, leave); asm("mov $1 << 62, %rbp; mov (%rbp), %rax"); }'
	expect 9 '' rvivid run ./a.out
}
