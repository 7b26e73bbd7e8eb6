# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Real programs, from a root of their own.

load ../rig
clients=/src/tests/clients

# in_root AGE OPTION... -- PROGRAM...: the age is `older` or empty.
in_root() {
	most_seconds=1900 rvivid run --timeout 1800 --root "$(internal clients-root ${1:+"$1"})" --share $clients "${@:2}"
}

# bars_from CODE PROGRAM...: it leaves the colour bars of `webcam` as frame.*, and the camera in the format CODE.
bars_from() {
	in_root '' -- sh -ec '"$@"; v4l2-ctl -V | grep $0' "$@"
	# White, yellow, cyan, green, magenta, red, blue and black, at three quarters.
	ffmpeg -v error -i frame.* -vf format=rgb24,scale=8:1:flags=neighbor -f rawvideo - | od -An -v -tu1 -w1 |
		awk -v on=111110011010101100001000 '{ print; if (($1 - 191 * substr(on, NR, 1))^2 > 36) exit 1 } END { if (NR != 24) exit 1 }'
}
