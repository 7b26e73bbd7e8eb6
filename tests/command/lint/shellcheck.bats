# SPDX-License-Identifier: GPL-2.0
load ../rig

@test "finds nothing in the scripts and in these tests" {
	cd /src
	grep -rlE '^#(!/.*sh| shellcheck shell=)|^@test ' .ci packaging samples scripts tests | xargs shellcheck -x
}
