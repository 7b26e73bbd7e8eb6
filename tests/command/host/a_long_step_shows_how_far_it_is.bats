# SPDX-License-Identifier: GPL-2.0
load rig

@test "while it runs" {
	RVIVID_PROGRESS_SECONDS=1 in_library 'step() { echo compiling; until grep -q compiling err; do sleep 0.1; done; }; logged log step' 2>err
	grep '1 steps: compiling' err
}
