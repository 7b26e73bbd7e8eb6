# SPDX-License-Identifier: GPL-2.0
# bats file_tags=long
load rig

@test "a sanitizer and Python" {
	gcc -w -fsanitize=address -o overruns -xc - <<<'int main(int n) { return ((char *)__builtin_malloc(1))[n]; }'
	verdict 1 'SUMMARY: AddressSanitizer: heap-buffer-overflow' queue-error -- sh -c 'habit exits || ./overruns'
	verdict 1 'it said: OSError: no camera' queue-error -- python3 /src/tests/habit/exceptions.py thread
	verdict 1 $'crashes\n  | it did not catch an exception' queue-error -- python3 /src/tests/habit/exceptions.py main
	verdict 0 exits queue-error -- python3 /src/tests/habit/exceptions.py logged
}
