# SPDX-License-Identifier: GPL-2.0
load rig

@test "although the program has been in it" {
	steps() {
		"${as_user[@]}" "${via[@]}" sh -c 'mkdir -p d/e; touch d/e/f; cd d/e; cd ../..; chmod 0 d; cat d/e/f; chmod 700 d'
	}
	alike steps 'd/e/f: Permission denied'
}
