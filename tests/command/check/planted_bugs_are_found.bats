# SPDX-License-Identifier: GPL-2.0
# bats file_tags=long
load rig

planted=/src/tests/planted

build() {
	cc -g -O1 -o viewer $planted/viewer.c
	rustc --edition 2021 -g -Copt-level=1 $planted/monitor.rs
	printf '#!/bin/sh\nexec python3 %s\n' $planted/recorder.py | install /dev/stdin recorder
}

@test "by the scenarios in their list" {
	build
	found=0
	while read -r -u 3 source bug camera scenario text; do
		BUG=$bug run check --strict --camera "$camera" --only "$scenario" -- "./${source%.*}"
		assert_output --partial "$text"
		found=$((found + 1))
	done 3< <(grep -vE '^#|^$| - ' $planted/bugs.txt)
	assert_equal $found 17
}

# The programs know only /dev/video0, so they truly hang in new-node.
@test "and the whole check passes the programs without them" {
	build
	for pair in viewer:webcam recorder:webcam monitor:webcam monitor:hdmi; do
		expect 0 ' passed, 0 failed' check --engine uml --strict --skip new-node --camera "${pair#*:}" -- "./${pair%:*}"
		refute_output --partial 'note: error-flag'
	done
}
