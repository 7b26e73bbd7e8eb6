# SPDX-License-Identifier: GPL-2.0
load ../rig

@test "where User-Mode Linux cannot serve" {
	export RVIVID_ENGINE='' RVIVID_MEMORY='' RVIVID_KVM=0
	assert_equal "$(rvivid run -- grep -c 'User Mode' /proc/cpuinfo 2>&1)" 1
	expect 0 $'--cpus asks for more than one CPU\n2\n' rvivid run --cpus 2 -- nproc
	clang -m32 -o narrow -xc - <<<'int main() { return 7; }'
	expect 7 'narrow is a 32-bit program' rvivid run -- sh -c 'cd .; ./narrow'
	expect 1 'SECCOMP userspace requested but not functional' "${forbid[@]}" seccomp "${via[@]}" grep -c 'User Mode' /proc/cpuinfo
	install /dev/null gdb
	expect 0 'gdb may need hardware watchpoints' rvivid run -- echo ./gdb
	expect 0 ./gdb env PATH=/none "$binary" run -- /bin/echo ./gdb
}

@test "but not from an engine that was asked for" {
	bare=(bwrap --bind / / --dev /dev)
	expect 125 'KVM cannot serve: there is no /dev/kvm' "${bare[@]}" "$binary" run --engine kvm true
	install -m 0 /dev/null kvm
	expect 125 'joining the group kvm' "${bare[@]}" --bind kvm /dev/kvm --cap-drop ALL "$binary" run --engine kvm true
	expect 125 'User-Mode Linux cannot serve: --cpus' rvivid run --engine uml --cpus 2 -- true
}
