# SPDX-License-Identifier: GPL-2.0
load ../rig

@test "Rust, its compiler, or the kernel's origin" {
	touch .config
	expect 1 'built without CONFIG_RUST' /src/scripts/prepare-tree none . 7.3.0 out
	printf 'CONFIG_RUST=y\nCONFIG_RUSTC_VERSION_TEXT="rustc 1.0"' >.config
	expect 1 "needs 'rustc 1.0'" /src/scripts/prepare-tree none . 7.3.0 out
	expect 1 "is not Debian's" /src/packaging/dkms-build 7.3.0-own /none
}
