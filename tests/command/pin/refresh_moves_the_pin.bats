# SPDX-License-Identifier: GPL-2.0
load rig

@test "to the newest that is complete" {
	publish 7.3.9
	publish 7.3.10
	withdraw source-7.3_7.3.10
	index
	linux refresh
	grep "^linux-source-7.3 $(sha256sum "$MIRROR"/pool/linux-source*7.3.9* | cut -c-64)" scripts/config/linux
	rm -r cache
	takes 7.3.9
}

@test "unless there is none" {
	expect 0 'Linux 7.3.8-1~bpo13+1 stays pinned' linux refresh
}
