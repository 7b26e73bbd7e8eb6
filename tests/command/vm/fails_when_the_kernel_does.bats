# SPDX-License-Identifier: GPL-2.0
# bats file_tags=stock,uml
load ../rig

@test "at a warning and at a panic" {
	expect 125 'WARNING: planted' /src/scripts/vm --kernel uml -- sh -c 'echo "<4>WARNING: planted" >/dev/kmsg'
	expect 125 'Kernel panic' /src/scripts/vm -- sh -c 'echo c >/proc/sysrq-trigger'
}
