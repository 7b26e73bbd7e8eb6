# SPDX-License-Identifier: GPL-2.0
load ../rig

@test "but ldd's trial of the 32-bit loader does not" {
	clang -m32 -o narrow -xc - <<<'int main() { return 7; }'
	echo './narrow || :' >hiding
	expect 125 'failed: ./narrow (a 32-bit program needs --engine emulation)' rvivid run -- sh hiding
	test -e /lib/ld-linux.so.2
	expect 0 libc.so rvivid run -- ldd /bin/true
}
