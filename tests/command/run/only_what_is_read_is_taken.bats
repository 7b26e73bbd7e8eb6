# SPDX-License-Identifier: GPL-2.0
load rig

@test "of a file and of a pipe" {
	pair() {
		"${via[@]}" sh -c 'head -c 70000 | wc -l; read word; echo $word'
		head -n 1
	}
	steps() {
		seq 99999 >input
		pair <input
		pair < <(cat input)
		printf 'a\nb\n' | while read -r word; do "${via[@]}" echo "$word"; done
	}
	alike steps $'\na\nb\n'
}
