# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# The program `habit` of tests/habit can be told to hang, spin, crash, leak or mishandle events.

load ../rig
PATH+=:/src/build/tests/native

# Leaves out the lines that repeat the command, since a habit often has the name of its verdict.
check() {
	rvivid check "$@" 2>&1 | sed '/^  [$] /d'
}

# How many scenarios there are with these options.
count_scenarios() {
	rvivid check --list "$@" | grep -c '^[a-z]'
}

# verdict STATUS TEXT SCENARIOS [OPTION...] -- PROGRAM...
verdict() {
	expect "$1" "$2" check --patience 3 --only "${@:3}"
}
