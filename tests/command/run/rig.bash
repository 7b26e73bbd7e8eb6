# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2034
#
# More words, for feeds, for comparing a run with the host, and for terminals.

load ../rig

# Makes a square picture of one colour, whose name ffmpeg could take for a pattern or an address.
make_picture() {
	ffmpeg -v error -f lavfi -i color=s=64x64,format=rgb24,lutrgb=r=192:g=64:b=32 -frames:v 1 a.png
	mv a.png 'http:%d.png'
}

# Makes the camera file `own`. Its second format is one that ffmpeg cannot make.
make_h264_camera() {
	printf 'version = 1\nformats = [{ code = "H264", mode = "320x240" }, { code = "FBC2", mode = "320x240" }]' >own
}

# alike FUNCTION TEXT: the function prints the same whether $via starts a run or not, and the text is part of that.
alike() {
	mkdir host run
	(cd host && via=(env) && "$1") &>host.out 3>&- 4>&-
	(cd run && "$1") &>run.out 3>&- 4>&-
	diff host.out run.out
	expect 0 "$2" cat run.out
}

# behind COMMAND...: starts it as $pid, and goes on when it has printed a line. Descriptor 9 has the rest.
behind() {
	mkfifo said
	"$@" <&0 >said 3>&- 4>&- &
	pid=$!
	exec 9<said
	read -r <&9
}

# converse BEFORE PROGRAM KEYS TEXT: on a terminal, runs the shell commands BEFORE, and then PROGRAM in a run. Types
# the keys when that has printed `ready`. The screen must show the text, and the terminal's modes must be restored.
converse() {
	session() {
		eval "$before"
		modes=$(stty -g)
		sh -c 'echo $$ >pid; exec "$@"' sh "$binary" run -- sh -c "$guest"
		echo "status $?, $([ "$(stty -g)" = "$modes" ] && echo restored)"
		touch over
	}
	source_of session >session.sh
	export before=$1 guest=$2 binary
	timeout 600 sh -c 'until grep -qs ready screen; do sleep 0.1; done; printf "$0"; until [ -e over ]; do sleep 0.1; done' "$3" |
		timeout 600 script -qfc 'sh session.sh' screen >out 3>&- 4>&-
	expect 0 "$4, restored" cat out
}
