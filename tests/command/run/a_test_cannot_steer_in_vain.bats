# SPDX-License-Identifier: GPL-2.0
load ../rig

@test "neither a lost status, a bare environment nor a clear hides a failure" {
	bare='env -i $(command -v rvivid) script'
	expect 125 'failed: rvivid script (error: the following required' rvivid run -- sh -c 'rvivid script; true'
	expect 125 'failed: rvivid script (the script, line 1' rvivid run -- sh -c "$bare xyzzy; true"
	rvivid run -- sh -ec "$bare unplug; test ! -e /dev/video0"
	expect 0 $'timestamps jump -1s\n' rvivid script timestamps jump -1s --check
	expect 125 'at 1000 unplug' rvivid run --script 'at 1000 unplug' -- rvivid script clear
	expect 125 'cleared before it had happened' rvivid run -- sh -c 'cd $RVIVID_CAMERA; echo drop >script; echo clear >script'
}
