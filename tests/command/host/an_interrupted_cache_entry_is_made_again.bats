# SPDX-License-Identifier: GPL-2.0
load rig

@test "and a whole one is not" {
	entry() { in_library "fill() { $1; }"'; dir=$(cached entry making fill); echo "[$(ls $dir)]"'; }
	expect 1 'its last words' entry 'touch $1/half; echo its last words; false; touch $1/never'
	expect 0 '[whole]' entry 'touch $1/whole'
	expect 0 '[whole]' entry false
}
