# SPDX-License-Identifier: GPL-2.0
load rig

@test "also with xdist, and a script fails its own test alone" {
	expect 1 '7 failed, 11 passed, 1 error in' "${as_user[@]}" "${pytest[@]}" --rvivid --rvivid-options="--timeout 900 ${quickly[*]}" \
		-n 2 --junitxml="$BATS_RUN_TMPDIR/new/report.xml" /src/tests/fixture
	for text in 'waiting: at 200 drop' 'allow_waiting=True' 'missed: after 50ms unplug' "unknown command: 'unplg'" \
		"has not been given 'unplug'" 'first feed needs a replug' 'does not take `camera`' 'missed: at 1 corrupt' \
		'reserved: it called VIDIOC_SUBSCRIBE_EVENT'; do
		assert_output --partial "$text"
	done
	assert_equal "$(grep -c '^FAILED .*must_fail' <<<"$output")" 7
	assert_equal "$(grep -o '<failure ' "$BATS_RUN_TMPDIR/new/report.xml" | wc -l)" 7
}

@test "without a run, the fixture says what to do" {
	printf 'def test_one(camera): pass\ndef test_two(): pass\n' >test_it.py
	expect 1 '1 passed, 1 error' "${pytest[@]}"
	assert_line --partial 'a camera needs a run: use `pytest --rvivid` or `rvivid run -- pytest`'
}
