# SPDX-License-Identifier: GPL-2.0
load rig

end_by() {
	store='import mmap, os, signal; m = mmap.mmap(os.open("mapped", 2), 0); m[:3] = b"new"; print(flush=True); signal.pause()'
	echo old >mapped
	behind "${via[@]}" sh -c 'trap "" TERM; exec 3>log; echo line >&3; python3 -c "$0"' "$store"
	kill -"$1" "$pid"
	wait "$pid" || status=$?
}

@test "after SIGTERM, a store to a mapping does too" {
	end_by TERM
	assert_equal "$status $(cat log mapped)" $'143 line\nnew'
}

@test "after SIGKILL" {
	end_by KILL
	assert_equal "$status $(cat log)" '137 line'
}
