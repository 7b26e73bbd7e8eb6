# SPDX-License-Identifier: GPL-2.0
load rig

damage() {
	deb=$(echo "$MIRROR"/pool/linux-source*.deb)
	cp "$deb" whole
	sed -i s/mock/moke/ "$deb"
}

@test "by the index, until it is whole" {
	damage
	expect 1 'could not be fetched intact' linux
	cp whole "$deb"
	takes 7.3.8
}

@test "by the pin, if the index lists the damaged one" {
	damage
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
