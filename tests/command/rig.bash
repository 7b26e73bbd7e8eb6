# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2034
#
# The words that the tests here share. Each test starts in an empty directory, and fails at its first failing line.

bats_require_minimum_version 1.10.0
bats_load_library bats-support
bats_load_library bats-assert

setup() {
	set -uo pipefail
	cd "$BATS_TEST_TMPDIR" || return
	exec </dev/null
}

# bats shows this only after a failure.
teardown() {
	tail -v -n 30 ./*.out out err 2>/dev/null || true
}

# expect STATUS TEXT COMMAND...: the command ends with that status, and prints that text among its output and errors.
expect() {
	run "-$1" --keep-empty-lines -- "${@:3}" 3>&- 4>&- || fail "$output"
	[ -z "$2" ] || assert_output --partial -- "$2"
}

# source_of FUNCTION: a program for `sh -ec` that calls the function. So shellcheck sees it.
source_of() {
	declare -f "$1" | sed 's/^ *function //' && echo "$1" '"$@"'
}

# internal SCRIPT [ARGUMENT...]: those scripts expect to start at the top of the checkout.
internal() {
	env -C /src "scripts/internal/$1" "${@:2}"
}

# The tests of the command, which the runner tells the engine.
if [[ $BATS_TEST_DIRNAME =~ /(run|check|engines|skipping|clients|suites|published|arm)$ ]]; then
	: "${RVIVID_ENGINE=uml}" "${binary:=/src/$(internal kit)/bin/rvivid}"
	export RVIVID_ENGINE RVIVID_GUEST_BUILDER=/src/scripts/internal/guest
	# Puts a command into a run, where a function cannot serve.
	via=("$binary" run --timeout 300 --)
	# For a run that mostly waits.
	quickly=()
	[ "$RVIVID_ENGINE" != uml ] || quickly=(--skip-idle)
	# Starts a command as root, or with no privilege, whoever runs the test.
	as_root=(unshare -r)
	as_user=(unshare --map-user 1000 --map-group 1000)
fi

# The command must not hang, nor inherit the descriptors of bats.
rvivid() {
	timeout --foreground -s KILL "${most_seconds:-300}" "$binary" "$@" 3>&- 4>&-
}

# Without QEMU, only a check before booting can find a mistake.
run_without_qemu() {
	RVIVID_QEMU_PROGRAM=/none rvivid run --engine emulation "$@"
}

# Followed by a system call and a command, which is then refused that call.
forbid=(python3 /src/tests/parity/forbid.py)

# Writes the shell lines of the GitHub action and of the GitLab job into github.sh and gitlab.sh.
steps_of_ci() {
	sed -n '/^      run: |$/,/^$/s/^        //p' /src/action.yml >github.sh
	sed -n '/^    - |$/,/^  [a-z]/s/^      //p' /src/packaging/gitlab-job.yml >gitlab.sh
	grep -q 'pip install' github.sh && grep -q 'pip install' gitlab.sh
}
