# SPDX-License-Identifier: GPL-2.0
load rig

@test "beside a newer one, and then without the mirror" {
	publish 7.3.9
	index
	takes 7.3.8
	rm -r "${MIRROR:?}"/*
	keeps 7.3.8
}

@test "unsigned" {
	withdraw binary-7 image
	index
	takes 7.3.8
}

@test "signed" {
	withdraw binary-unsigned
	index
	takes 7.3.8
}
