# SPDX-License-Identifier: GPL-2.0
load rig

@test "by the index, or else by the pin, until it is whole" {
	deb=$(echo "$MIRROR"/pool/linux-source*.deb)
	cp "$deb" whole
	sed -i s/mock/moke/ "$deb"
	expect 1 'could not be fetched intact' linux
	index
	expect 1 'linux-source-7.3 does not have the hash in' linux
	cp whole "$deb"
	index
	takes 7.3.8
}

@test "if it is cut" {
	touch "$(echo "$MIRROR"/pool/linux-source*.deb).cut"
	expect 1 'could not be fetched intact' linux
	rm "$MIRROR"/pool/*.cut
	takes 7.3.8
}

@test "if another key has signed it" {
	sqop generate-key stranger >other
	KEY=$PWD/other index
	expect 1 'the index of the mirror could not be read' linux
}
