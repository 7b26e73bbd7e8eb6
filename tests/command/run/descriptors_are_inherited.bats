# SPDX-License-Identifier: GPL-2.0
load rig

@test "for reading, for writing and for both" {
	steps() {
		echo both >five
		"${via[@]}" sh -c 'cat $0; echo to3 >&3; echo to4 >&4; echo to1; read word <&5; echo $word >&5' <(echo given) 3>three 4>&1 5<>five
		cat three five
	}
	alike steps $'given\nto4\nto1\nto3\nboth\nboth\n'
}
