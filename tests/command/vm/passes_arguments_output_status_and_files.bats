# SPDX-License-Identifier: GPL-2.0
# bats file_tags=stock
load ../rig

@test "through a share with an awkward name" {
	program() {
		printf '[%s]' "$@" "$(cat in)" "$(ls /sys/class/net)"
		modprobe vivid
		echo made >out
		echo oops >&2
		sleep 999 &
		exit 7
	}
	mkdir 'a b,c'
	echo given >'a b,c/in'
	run -7 --separate-stderr /src/scripts/vm --share "$PWD/a b,c" -- sh -ec "$(source_of program)" sh "it's" 'a  b' ''
	assert_output "[it's][a  b][][given][lo]"
	assert_equal "$(cat 'a b,c/out') $stderr" 'made oops'
}
