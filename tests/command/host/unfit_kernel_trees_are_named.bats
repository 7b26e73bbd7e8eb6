# SPDX-License-Identifier: GPL-2.0
# bats file_tags=stock
load ../rig

@test "each lack has its message" {
	version=include/generated/uapi/linux/version.h
	(cd "$(internal kernel stock)/build" && cp --parents .config $version "$OLDPWD")
	build() { make -C /src KDIR="$PWD"; }
	expect 2 'no Rust metadata' build
	cp .config whole
	sed /CONFIG_RUST=/d whole >.config
	expect 2 'without CONFIG_RUST' build
	sed /CONFIG_VIDEO_DEV=/d whole >.config
	expect 2 'without CONFIG_VIDEO_DEV' build
	rm .config
	expect 2 'not a configured kernel tree' build
	cp whole .config
	echo '#define LINUX_VERSION_CODE 396288' >$version
	expect 2 'is Linux 6.12' build
}
