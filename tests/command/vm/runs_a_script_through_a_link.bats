# SPDX-License-Identifier: GPL-2.0
# bats file_tags=uml
load ../rig

@test "whose commands cannot read the rest of it" {
	ln -s /src/scripts/vm .
	expect 0 42 ./vm --kernel uml <<<$'cat\necho $((6 * 7))'
}
