# SPDX-License-Identifier: GPL-2.0
load ../rig

@test "after a failure, and marks what has passed on older code" {
	all() { scripts/checks/all one two 2>/dev/null | tr -s ' 0-9' ' '; }
	cp -r /src/scripts .
	printf 'one two:\n\t@echo $@ >>build/ran; test -e $@.ok\n' >Makefile
	touch two.ok
	expect 1 'one FAILED' all
	touch one.ok
	RESUME=1 expect 0 $'one passed min s\ntwo passed min s begun before the last change\n passed, failed\n' all
	all
	assert_equal "$(xargs <build/ran)" 'one two one one two'
}
