# SPDX-License-Identifier: GPL-2.0
load ../rig

@test "in a container whose first process reaps only the command" {
	first='import os, subprocess, sys; subprocess.run(sys.argv[1:]); print([name for name in os.listdir("/proc") if name.isdigit()])'
	expect 0 "['1']" bwrap --dev-bind / / --unshare-pid --as-pid-1 --proc /proc python3 -c "$first" "$binary" run true
}
