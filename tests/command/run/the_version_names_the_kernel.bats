# SPDX-License-Identifier: GPL-2.0
load ../rig

@test "on the host and in a run" {
	{
		rvivid --version | sed 1d
		rvivid run -- sh -c 'uname -r | cut -d- -f1; rvivid --version | sed -n 2p'
	} | sed 's/+deb.*//' >out
	printf '%s\n' "Linux $RVIVID_LINUX" "${RVIVID_LINUX%%-*}" "Linux $RVIVID_LINUX" | diff - out
}
