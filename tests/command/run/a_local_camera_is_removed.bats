# SPDX-License-Identifier: GPL-2.0
load ../rig

@test "however its run ends" {
	# A run is the host here.
	program() {
		try() { rvivid run --local "$@" 2>/dev/null; echo $?; }
		try --script 'at 2 drop' -- sh -c 'echo $RVIVID_DEVICE; v4l2-ctl -d $RVIVID_DEVICE --stream-mmap --stream-count=5'
		try --script 'at 2 drop' -- true
		try -- sh -c "env -i $(command -v rvivid) script xyzzy; :"
		try --script 'at 2 drop' --timeout 1 -- sleep 999
		ls -d /sys/kernel/config/rvivid/*/ /dev/video*
	}
	expect 0 $'/dev/video2\n0\n125\n125\n124\n/dev/video0\n/dev/video1\n/sys/kernel/config/rvivid/cam0/\n' \
		"${as_root[@]}" "${via[@]}" sh -c "$(source_of program)"
}
