# SPDX-License-Identifier: GPL-2.0
load ../rig

@test "a scratch directory forgets, and the root is read-only" {
	mkdir w,d given other
	echo seen >other/old
	cd w,d
	change='cat ../other/old >made; touch ../given/made ../other/made; rm ../other/old; touch /src/made'
	expect 1 'Read-only file system' rvivid run --share ../given -- sh -c "$change"
	assert_equal "$(cat made; echo ../*/*)" $'seen\n../given/made ../other/old ../w,d/made'
}
