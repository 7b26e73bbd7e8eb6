# SPDX-License-Identifier: GPL-2.0
load rig

@test "in a file that is open, and in a directory that is replaced" {
	program() {
		exec 3>>log 4<./log
		echo one >&3
		cat - d/e/f <&4 >/dev/null
		echo
		read -r _
		cat d/e/f - <&4
		echo three >&3
	}
	mkdir -p d/e n/e
	echo start >log
	echo old >d/e/f
	echo new >n/e/f
	mkfifo go
	exec 8<>go
	behind "${via[@]}" sh -ec "$(source_of program)" <go
	echo two >>log
	mv d o
	mv n d
	echo >&8
	assert_equal "$(cat <&9)" $'new\ntwo'
	wait "$pid"
	assert_equal "$(cat log)" $'start\none\ntwo\nthree'
}
