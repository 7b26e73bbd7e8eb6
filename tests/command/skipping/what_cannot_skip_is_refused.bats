# SPDX-License-Identifier: GPL-2.0
load rig

@test "by run" {
	expect 125 '--skip-idle needs User-Mode Linux, but --engine' skipping --engine emulation true
	RVIVID_ENGINE=kvm expect 125 '--uptime needs User-Mode Linux, but --engine or RVIVID_ENGINE' rvivid run --uptime 1h true
	expect 125 '--cpus asks for more than one CPU' skipping --cpus 2 true
	expect 125 '--local has the host' skipping --local true
	expect 125 'cannot go with --publish' skipping --publish 8000 true
	expect 125 'such as 90s' rvivid run --uptime 30years true
	clang -m32 -o narrow -xc - <<<'int main() {}'
	RVIVID_ENGINE='' expect 125 'narrow is a 32-bit program' skipping ./narrow
}

@test "User-Mode Linux is taken on a host that has KVM" {
	RVIVID_ENGINE='' RVIVID_KVM=1 RVIVID_QEMU_PROGRAM=/none skipping -- sleep 3600 2>err
	assert_equal "$(cat err)" ''
}

@test "check skips unless it is told not to, or the program can reach the host" {
	probe=(--only jitter -- sh -c 'ls /dev >nodes; habit recovers')
	expect 0 'jitter: recovers' rvivid check "${probe[@]}"
	grep -q hostclock nodes
	for option in --real-time --forward=8000; do
		rm nodes
		expect 0 'jitter: recovers' rvivid check $option "${probe[@]}"
		expect 1 '' grep hostclock nodes
	done
	expect 125 'hour is long' rvivid check --forward 8000 --only hour -- habit recovers
	expect 125 'needs User-Mode Linux' rvivid check --skip-idle --engine emulation -- true
}
