# SPDX-License-Identifier: GPL-2.0
# bats file_tags=emulated
load rig

@test "and the server needs no descriptor for each" {
	steps() {
		ulimit -n 150
		"${via[@]}" python3 /src/tests/parity/files.py
	}
	alike steps 'locks EAGAIN'
}
