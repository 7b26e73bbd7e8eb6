# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# The tests here wait for longer than their timeouts allow in real time. A sleep on the host plays a slow outside.

load ../run/rig
PATH+=:/src/build/tests/native

skipping() {
	rvivid run --skip-idle "$@"
}

# frames FILE: from the output of `v4l2-ctl --verbose`, the first timestamp, the seconds until the last, the last
# number, and how many frames there are.
frames() {
	sed -En 's/^cap dqbuf:.* seq: *([0-9]+) .* ts: ([0-9.]+) .*/\1 \2/p' "$1" |
		awk 'NR == 1 { first = $2 } END { printf "%d %.0f %d %d\n", first, $2 - first, $1, NR }'
}
