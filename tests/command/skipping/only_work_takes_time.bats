# SPDX-License-Identifier: GPL-2.0
load rig

# Works for a second of CPU time after its first line, and prints by how many whole seconds the clock is ahead of that.
work='import time
start = time.monotonic() - time.process_time()
print(flush=True)
until = time.process_time() + 1
while time.process_time() < until: sum(range(100000))
print(round(time.monotonic() - time.process_time() - start))'

@test "a host that gives the machine no CPU does not show" {
	behind "$binary" run --skip-idle --timeout 300 -- python3 -c "$work"
	machine=$(cat /proc/"$pid"/task/*/children)
	kill -STOP -- "-${machine% }"
	sleep 3
	kill -CONT -- "-${machine% }"
	assert_equal "$(cat <&9)" 0
}

@test "a program that never sleeps is interrupted by its timers" {
	expect 124 '' skipping -- timeout 0.5 sh -c 'while :; do :; done'
	refute_output --partial 'timed out'
}

@test "work takes about the CPU time that it takes on the host" {
	timed() {
		"${@:2}" python3 -c "import time; start = time.$1(); sum(range(30_000_000)); print(round(1000 * (time.$1() - start)))"
	}
	host=$(timed process_time env)
	guest=$(timed monotonic skipping --)
	((guest > host / 5 && guest < 5 * host))
}
