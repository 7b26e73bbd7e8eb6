# SPDX-License-Identifier: GPL-2.0
# bats file_tags=emulated
load ../rig

@test "the program gets its arguments, its environment and its user" {
	A='a b' expect 7 "[it's][][--help][a b]" rvivid run -- sh -c 'printf "[%s]" "$@" "$A"; exit 7' sh "it's" '' --help
	umask 027
	ask='id -u; id -g; pwd; umask; uname -n'
	sh -c "$ask" >here
	rvivid run -- sh -c "$ask" | cmp - here
}

@test "the status is that of a shell" {
	expect 139 '' rvivid run -- sh -c 'kill -SEGV $$'
	expect 127 'cannot run nonesuch' rvivid run -- nonesuch
	touch text
	expect 126 'cannot run ./text' rvivid run -- ./text
}
