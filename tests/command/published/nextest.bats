# SPDX-License-Identifier: GPL-2.0
# bats file_tags=published
load ../suites/rig

@test "gives each test a camera of its own, and names the one whose script has not happened" {
	PATH=$(internal published):$PATH
	cp -r /src/samples/cargo/. .
	for number in 1 2 3; do
		echo "#[test] fn twin_$number() { an_unplug_ends_the_stream() }"
	done >>tests/camera.rs
	echo '#[test] fn early() { script("at 200 unplug") }' >>tests/camera.rs
	cargo test --no-run
	for around in '' "${via[*]}"; do
		# shellcheck disable=SC2086
		expect 100 '5 tests run: 4 passed, 1 failed' $around cargo nextest run -j4 --no-fail-fast
		assert_line --regexp 'FAIL .* sample::camera early'
		assert_output --partial 'waiting: at 200 unplug'
	done
}
