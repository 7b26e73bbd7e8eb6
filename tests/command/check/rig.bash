# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# The program `habit` of tests/habit can be told to hang, spin, crash, leak or mishandle events.

load ../rig
PATH+=:/src/build/tests/${HABITS:-native}

# Leaves out the lines that repeat the command, since a habit often has the name of its verdict.
# `make check-verdicts` chooses the clock with CHECK_OPTION.
check() {
	rvivid check ${CHECK_OPTION:+"$CHECK_OPTION"} "$@" 2>&1 | sed '/^  [$] /d'
}

# count_scenarios LEAST [OPTION...]: how many there are. It fails if that is fewer than were released.
count_scenarios() {
	rvivid check --list "${@:2}" | grep -v 'only with --only' | grep -c '^[a-z]' | awk -v least="$1" '{ print; exit $1 < least }'
}

# verdict STATUS TEXT SCENARIOS [OPTION...] -- PROGRAM...
verdict() {
	expect "$1" "$2" check --patience 3 --only "${@:3}"
}
