# SPDX-License-Identifier: GPL-2.0
load rig

@test "as the host's has" {
	converse 'stty rows 31 cols 97' 'echo ready; read word; echo $(stty size) $word' 'typed\r' $'31 97 typed\r\nstatus 0'
}
