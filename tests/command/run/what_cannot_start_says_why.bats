# SPDX-License-Identifier: GPL-2.0
load ../rig

@test "a program for another CPU" {
	cp /bin/true a
	printf '\267' | dd of=a bs=1 seek=18 conv=notrunc status=none
	expect 126 'cannot run ./a: it is for arm64' rvivid run -- ./a
	PATH=$PATH:. expect 125 'cannot run a: it is for arm64' rvivid check -- a
}

@test "a working directory that cannot be reached" {
	mkdir -p closed/w
	cd closed/w
	chmod 0 ..
	expect 125 'because you may not enter /tmp/' "${as_user[@]}" "${via[@]}" true
	chmod 700 ..
}

@test "a lack of threads, which ulimit -u would not bring about for root" {
	expect 125 'raise the hard ulimit -u' "${forbid[@]}" clone3 "${via[@]}" true
}
