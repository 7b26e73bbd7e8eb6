# SPDX-License-Identifier: GPL-2.0
load rig

@test "CTest, with a machine for each test or for all" {
	cmake /src/samples/ctest && make
	expect 0 '0 tests failed out of 2' ctest
	expect 0 '0 tests failed out of 2' "${via[@]}" ctest -j2 --timeout 120
}

@test "cargo test" {
	cp -r /src/samples/cargo/. .
	cargo test --no-run
	expect 0 '1 passed' cargo test
	expect 0 '1 passed' "${via[@]}" cargo test
	refute_output --partial Compiling
}

@test "the README's test is the sample" {
	diff <(tail -n+2 /src/samples/pytest/test_fixture.py) <(sed -n '/^```python/,/^```$/{/^```/!p}' /src/README.md)
}
