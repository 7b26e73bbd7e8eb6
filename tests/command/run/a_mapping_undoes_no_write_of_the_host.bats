# SPDX-License-Identifier: GPL-2.0
load rig

@test "to the same page" {
	steps() {
		printf .... >f
		mkfifo go
		exec 8<>go
		behind "${via[@]}" python3 -c 'import mmap, os; m = mmap.mmap(os.open("f", 2), 0); m[0]; print(flush=True); input(); m[0] = 71' <go
		printf H | dd of=f bs=1 seek=1 conv=notrunc status=none
		echo >&8
		wait "$pid"
		cat f
	}
	alike steps GH..
}
