# SPDX-License-Identifier: GPL-2.0
load ../rig

@test "KVM fails, the boot warns, and the cache is on a tmpfs, has other directories and gets damaged" {
	printf '#!/bin/sh\ncase "$*" in *"accel kvm"*) exit 1; esac; exec qemu-system-x86_64 "$@"' | install /dev/stdin qemu
	unset RVIVID_ENGINE
	export RVIVID_QEMU=-nodefaults RVIVID_CACHE=$PWD/cache RVIVID_QEMU_PROGRAM=./qemu RVIVID_KVM=1
	# The kernel warns of this parameter while it boots.
	export RVIVID_APPEND=rcutree.rcu_fanout_leaf=1
	mkdir -p cache/machines/{a,b,c,d,0123456789abcdef/mine}
	rvivid run -- test -c /dev/video0 2>err
	before=$(du -s cache)
	rvivid run -- sh -ec 'head -c 100M /dev/zero >/tmp/f; dmesg | grep -q WARNING' 2>>err
	assert_equal "$(du -s cache)" "$before"
	assert_equal "$(grep -c 'without KVM' err)" 2
	echo >"$(echo cache/machines/*/devices)"
	expect 0 'without a saved machine' rvivid run -- test -c /dev/video0
	assert_equal "$(cd cache/machines && echo ./*)" './0123456789abcdef ./a ./b ./c ./d'
}

@test "there is no QEMU" {
	expect 125 'cannot start /none' run_without_qemu -- true
}
