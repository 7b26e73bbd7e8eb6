# SPDX-License-Identifier: GPL-2.0
load rig

@test "but for the two signals that the C library keeps for itself" {
	steps() {
		ulimit -S -n 4000 -c 7 -s 5000
		ulimit -t 9999
		trap '' HUP USR2
		"${via[@]}" grep -hE '^(Max|SigIgn|Umask)' /proc/self/{limits,status} | sed -E 's/^(SigIgn:\s).{9}/\1/'
	}
	alike steps 4000
}
