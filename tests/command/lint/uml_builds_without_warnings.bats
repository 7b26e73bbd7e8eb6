# SPDX-License-Identifier: GPL-2.0
# bats file_tags=uml
load ../rig

@test "so that a new one shows" {
	expect 1 '' grep warning: "$(internal kernel uml).log"
}
