# SPDX-License-Identifier: GPL-2.0
load rig

@test "which the mirror lacks" {
	publish 7.3.9
	replace_pinned 7.3.10 builds old 1.99.1
	takes 7.3.9
}

@test "which the mirror has" {
	publish 7.3.9
	pack rustc rustc 1.99.1+dfsg1-1
	replace_pinned 7.3.10 builds old 1.99.1
	expect 0 ' rustc=1.99.1+dfsg1-1 rust-src=1.99.1+dfsg1-1 ' linux packages
}
