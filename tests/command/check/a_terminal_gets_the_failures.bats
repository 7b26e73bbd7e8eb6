# SPDX-License-Identifier: GPL-2.0
load rig

on_a_terminal() {
	script -qec "$binary check --only jitter,replug,queue-error $* -- habit crashes" /dev/null 3>&- 4>&- | tr -d '\r'
}

@test "once for each cause, and a last line that names them" {
	expect 1 'replug: crashes' on_a_terminal
	refute_output --regexp 'jitter: recovers|queue-error: crashes|scenarios to run'
	assert_regex "$(tail -1 <<<"${output%$'\n'}")" '1 passed, 2 failed, in .* s: replug \(and 1 with its cause\)$'
	expect 1 'jitter: recovers' on_a_terminal --verbose
}
