# SPDX-License-Identifier: GPL-2.0
# bats file_tags=arm
# shellcheck disable=SC2016
load rig

# The host is an emulated machine whose CPU has KVM, and like Apple's runs no 32-bit programs.
@test "under KVM, and a 32-bit program under emulation" {
	session() {
		unset RVIVID_QEMU
		export RVIVID_KVM=1 RVIVID_CACHE=$PWD/cache RVIVID_MEMORY=512M
		run=(rvivid-*-aarch64/bin/rvivid run --cpus 1)
		for time in first second; do
			"${run[@]}" --script 'at 2 drop' -- v4l2-ctl -v width=160,height=120 --stream-mmap --stream-count=5 --stream-to=$time 2>&1 |
				grep rvivid: && exit 1
			test "$(stat -c %s $time)" = 192000
		done
		"${run[@]}" --engine kvm -- sh -c './narrow; true' || echo "status $?"
		"${run[@]}" ./narrow || echo "status $?"
	}
	{ /src/packaging/make-dist && /src/packaging/make-dist arm64; } | xargs -I{} tar -xf /src/{}
	"$arm-gcc" -static -o narrow -xc - <<<'int main() { return 32; }'
	# QEMU does not save the timers of a hypervisor, so this machine gets no cache to be saved in.
	RVIVID_GUEST_BUILDER='' RVIVID_CACHE=/dev/null RVIVID_QEMU='-machine virtualization=on -cpu a64fx' \
		expect 0 '' rvivid-*-x86_64/bin/rvivid run --timeout 3000 --root "$board" -- bash -ec "$(source_of session)"
	assert_output --regexp 'a 32-bit program needs --engine emulation.*status 125.*this CPU runs no 32-bit programs.*status 32'
}

@test "make run works on that kernel" {
	expect 0 'value: 200' internal demo arm64
}
