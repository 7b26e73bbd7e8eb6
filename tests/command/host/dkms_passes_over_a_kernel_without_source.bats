# SPDX-License-Identifier: GPL-2.0
load ../rig

@test "and says so" {
	mkdir -p rvivid/@VERSION@
	ln -s /src rvivid/@VERSION@/source
	dkms_tree=$PWD action=autoinstall kernelver=7.4.0 kernel_source_dir=/none expect 0 'kernel 7.4.0' \
		bash -euc '. /src/packaging/dkms.conf; [[ ! $kernelver =~ $BUILD_EXCLUSIVE_KERNEL ]]'
}
