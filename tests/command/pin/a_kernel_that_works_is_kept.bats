# SPDX-License-Identifier: GPL-2.0
load rig

# After a build on 7.3.8, the pin moves to a kernel that the mirror lacks. It has this one instead.
lose_pin_for() {
	build
	sed -i 's/^version .*/version 7.3.9-1~bpo13+1/' scripts/config/linux
	replace_pinned "$@"
}

@test "if the module does not build on the next" {
	lose_pin_for 7.4.1 breaks
	takes 7.3.8 'and no other that builds; going on with Linux 7.3.8-'
}

@test "if a patch does not apply to the next" {
	lose_pin_for 7.4.1 builds changed
	takes 7.3.8
}

@test "if User-Mode Linux is in use and would not build" {
	lose_pin_for 7.4.1 builds-stock
	install -D /dev/null cache/uml-0/.done
	takes 7.3.8
}

@test "but not if that is unused" {
	lose_pin_for 7.4.1 builds-stock
	takes 7.4.1
}

@test "nor if the next works" {
	lose_pin_for 7.4.1
	takes 7.4.1
}

@test "if the mirror is gone" {
	lose_pin_for 7.4.1
	rm -r "${MIRROR:?}"/*
	takes 7.3.8 'another mirror); going on with the cached Linux 7.3.8-'
}

@test "by make refresh" {
	build
	cp scripts/config/linux before
	publish 7.3.9 builds-stock
	index
	expect 1 'stays pinned' linux refresh
	keeps 7.3.8
	rm -r "${MIRROR:?}"/*
	expect 1 'another mirror)' linux refresh
	keeps 7.3.8
	cmp before scripts/config/linux
}
