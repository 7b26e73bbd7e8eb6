# SPDX-License-Identifier: GPL-2.0
load ../rig

@test "--root" {
	rvivid run --root "$(internal older-debian)" -- cp /etc/debian_version .
	grep '^12\.' debian_version
	expect 125 '--root nowhere' rvivid run --root nowhere -- true
}
