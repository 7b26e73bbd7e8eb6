# SPDX-License-Identifier: GPL-2.0
load rig

@test "in the handler of their signal" {
	gcc -o faults /src/tests/parity/faults.c
	steps() { "${via[@]}" ../faults; }
	alike steps 'a wild pointer: signal 11, code 128, at nothing'
}
