# SPDX-License-Identifier: GPL-2.0
# bats file_tags=arm
load rig
unset RVIVID_GUEST_BUILDER

@test "the guest is a second archive or wheel beside those for x86-64" {
	tar -xf "/src/$(/src/packaging/make-dist)"
	expect 125 'make dist ARCH=arm64' rvivid-*/bin/rvivid run --root "$board" true
	tar -xf "/src/$(/src/packaging/make-dist arm64 | grep guest)"
	expect 0 aarch64 rvivid-*/bin/rvivid run --root "$board" uname -m
	echo other >rvivid-0*/lib/rvivid/arm64/build
	expect 125 'of another build' rvivid-*/bin/rvivid run --root "$board" true

	{ /src/packaging/make-wheel && /src/packaging/make-wheel arm64; } | sed 's,^,/src/,' >wheels
	xargs -a wheels stat -c %s | awk '$1 > 100000000 { exit 1 }'
	pip=(env PYTHONPATH="$(internal foreign pip)/usr/lib/python3/dist-packages" python3 -m pip install --no-index --target)
	grep -v aarch64 wheels | xargs "${pip[@]}" here
	expect 0 aarch64 here/bin/rvivid run --root "$board" uname -m
	grep aarch64 wheels | xargs "${pip[@]}" there --platform manylinux_2_17_aarch64 --only-binary :all:
	expect 0 'Linux 7' here/bin/rvivid run --root "$board" --arch arm64 there/bin/rvivid --version
}
