# SPDX-License-Identifier: GPL-2.0
load ../rig

@test "an endless file is refused" {
	expect 125 '/dev/zero: it has more than 64 MiB' rvivid run --script-file /dev/zero true
	expect 125 'more than 64 MiB' rvivid model /dev/zero
	expect 125 'more than 64 MiB' rvivid check --known-failures /dev/zero true
	expect 125 'more than 16 MiB' rvivid clone - </dev/zero
}

@test "an escape sequence is not printed" {
	mkdir own
	printf '# \033]0;x\007\ndrop' >own/a.script
	printf 'version = 1\n\033[2J = 1' >camera
	printf '\033c: hangs' >known
	expect 0 '' rvivid check --list --scenarios own
	refute_output --partial $'\033'
	expect 125 '' rvivid model camera
	refute_output --partial $'\033'
	expect 125 '\u{1b}c' rvivid check --known-failures known true
	refute_output --partial $'\033'
}
