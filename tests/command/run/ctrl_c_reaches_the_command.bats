# SPDX-License-Identifier: GPL-2.0
load rig

@test "and ends it" {
	converse : 'echo ready; exec sleep 999' '\003' 'status 130'
}
