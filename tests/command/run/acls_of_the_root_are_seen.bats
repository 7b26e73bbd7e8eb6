# SPDX-License-Identifier: GPL-2.0
# bats file_tags=emulated
load ../rig

@test "by ls, since only root could make a file that an ACL alone lets us read" {
	touch f
	python3 -c 'import os, struct; os.setxattr("f", "system.posix_acl_access", struct.pack("<I" + 4 * "HHi", 2, 1, 6, -1, 4, 0, -1, 16, 4, -1, 32, 0, -1))'
	mkdir d
	cd d
	expect 0 -rw-r-----+ "${as_user[@]}" "${via[@]}" ls -l ../f
}
