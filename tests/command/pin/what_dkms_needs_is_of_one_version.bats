# SPDX-License-Identifier: GPL-2.0
load rig

@test "although the newest is half published" {
	publish 7.3.9
	publish 7.3.10
	withdraw image-7.3.10
	replace_pinned
	set=$(echo linux-{source-7.3,{image,headers}-7.3.9+deb13-amd64}=7.3.9-1~bpo13+1)
	expect 0 "[$set rustc=1.85.1" linux packages
}
