# SPDX-License-Identifier: GPL-2.0
# bats file_tags=published
load ../suites/rig

@test "its tests that need vivid run on a camera each, and all its other video tests still pass" {
	published=$(internal published)
	cp -r "$published"/linuxpy/{linuxpy,tests} .
	cp /src/tests/published/conftest.py .
	run env PYTHONPATH="$PYTHONPATH:$published/python" "${as_user[@]}" "${pytest[@]}" --rvivid \
		--rvivid-options='--timeout 900' --tb=line tests/test_video.py
	echo "$output"
	diff <(sed -n 's/^FAILED [^ ]*::\([^ ]*\).*/\1/p' <<<"$output" | sort) <(grep -o '^test_[^ ]*' /src/tests/published/linuxpy.txt | sort)
	assert_equal "$(grep -c '^PASSED .*vivid' <<<"$output")" 20
}
