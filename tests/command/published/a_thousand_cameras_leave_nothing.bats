# SPDX-License-Identifier: GPL-2.0
load ../suites/rig

@test "in a row, from the fixture and from exec" {
	session() {
		list() {
			udevadm settle
			find /dev /run /sys/kernel/{config,debug}/rvivid /sys/devices/faux /sys/class/video4linux -xdev ! -path '/run/udev/*' | sort
			ls /run/udev/data
			wc -l </proc/mounts
			# These are the threads and the files of the guest's server.
			stat -c '%h %s' "/proc/$PPID"/{task,fd}
			grep -lx rvivid /proc/[0-9]*/comm || true
		}
		memory() { awk '$1 == "SUnreclaim:" || $1 == "VmallocUsed:" { sum += $2 } END { print sum }' /proc/meminfo; }
		thousand() {
			python3 -m pytest -p no:cacheprovider -q --tb=short | tail -n 20
			for _ in {1..1000}; do rvivid exec -- test -c /dev/video0; done
		}
		list >before
		thousand
		first=$(memory)
		thousand
		until list | diff before - >difference.out; do sleep 1; done
		echo "$(($(memory) - first))" >kilobytes
	}
	printf 'import pytest\n@pytest.mark.parametrize("_", range(1000))\ndef test(camera, _): open(camera.path).close()\n' >test_many.py
	expect 0 '1000 passed' inside session
	echo "$output"
	# That is half a kilobyte for each camera of the second round.
	cat kilobytes
	test "$(<kilobytes)" -lt 1000
}
