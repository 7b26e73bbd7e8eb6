# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Each test of the pinned kernel has a mock mirror in $MIRROR, and starts in a checkout that trusts it. There
# Linux 7.3.8 is pinned, and is the only kernel of the mirror.

load ../rig

# publish VERSION [MODULE [PATCHED [RUSTC]]]: adds a kernel. The module builds on it if MODULE is
# `builds`, or only for Debian's kernel if that is `builds-stock`. The patch applies if PATCHED is `old`.
publish() {
	local work name series=${1%.*} release=$1+deb13-amd64
	work=$(mktemp -d -p "$BATS_TEST_TMPDIR")
	mkdir -p "$work"/linux/arch/um/drivers "$work/source-$series/usr/src" \
		"$work/headers-$release/usr/src/headers" "$work/modules-$release/usr/lib/modules/$release"
	echo "${2:-builds}" >"$work/linux/module"
	echo "${3:-old}" >"$work/linux/patched"
	tar -cJf "$work/source-$series/usr/src/linux-source-$series.tar.xz" -C "$work" linux
	echo "CONFIG_RUSTC_VERSION_TEXT=\"rustc ${4:-1.85.1} (mock)\"" >"$work/headers-$release/usr/src/headers/.config"
	for name in "source-$series" {base,binary,binary-unsigned,image,modules,headers}-"$release"; do
		pack "$work/$name" "linux-$name" "$1-1~bpo13+1"
	done
}

# pack DIRECTORY NAME VERSION
pack() {
	mkdir -p "$1/DEBIAN" "$MIRROR/pool"
	printf 'Package: %s\nVersion: %s\nArchitecture: amd64\nMaintainer: none\nDescription: mock\n' "$2" "$3" >"$1/DEBIAN/control"
	dpkg-deb -Znone --root-owner-group --build "$1" "$MIRROR/pool/$2_$3.deb" >/dev/null
}

# withdraw PATTERN...: removes the packages whose names and versions match.
withdraw() {
	for pattern; do find "$MIRROR/pool" -name "linux-$pattern*" -delete; done
}

# replace_pinned [ARGUMENT...]: publishes that kernel, if any, and withdraws the pinned one.
replace_pinned() {
	[ $# = 0 ] || publish "$@"
	withdraw '*7.3.8'
	index
}

# index: lists the pool as it is now, and signs that.
index() (
	cd "$MIRROR" || exit
	for deb in pool/*.deb; do
		dpkg-deb -f "$deb"
		printf 'Filename: %s\nSize: %s\nSHA256: %.64s\n\n' "$deb" "$(stat -c %s "$deb")" "$(sha256sum "$deb")"
	done >packages
	touch nothing
	for suite in trixie:nothing trixie-backports:packages; do
		list=${suite#*:} suite=${suite%:*}
		install -D "$list" "dists/$suite/main/binary-amd64/Packages"
		printf 'Codename: %s\nDate: %s\nSHA256:\n %.64s %s main/binary-amd64/Packages\n' \
			"$suite" "$(date -uR)" "$(sha256sum "$list")" "$(stat -c %s "$list")" |
			sqop inline-sign --as=clearsigned "$KEY" >"dists/$suite/InRelease"
	done
)

# linux [ARGUMENT]: prints what scripts/internal/linux says, and then its answer in brackets.
linux() {
	local answer
	answer=$(scripts/internal/linux "$@") && echo "[$answer]"
}

# takes VERSION [TEXT]: that kernel is chosen, with these words.
takes() {
	expect 0 "${2:-}" linux
	assert_line "[$1-1~bpo13+1]"
}

# keeps VERSION: that kernel is chosen, with no word.
keeps() {
	expect 0 '' linux
	assert_output "[$1-1~bpo13+1]"$'\n'
}

# A kernel works once the module has been built for it.
build() {
	RVIVID_LINUX=$(scripts/internal/linux) scripts/internal/build stock
}

setup() {
	set -uo pipefail
	local checkout=$BATS_TEST_TMPDIR/checkout
	export MIRROR=$BATS_TEST_TMPDIR/mirror RVIVID_MIRROR
	coproc exec /src/build/tests/native/mirror "$MIRROR" 3>&-
	read -r RVIVID_MIRROR <&"${COPROC[0]}"
	mkdir "$checkout"
	cd "$checkout" || return
	cp -r /src/scripts .
	unset RVIVID_LINUX RVIVID_ARCHIVE http_proxy
	export RVIVID_CACHE=$checkout/cache APT_CONFIG=$checkout/apt.conf KEY=$checkout/key
	echo 'Acquire::Retries::Delay "false"; Acquire::http::Proxy::127.0.0.1 "DIRECT";' >apt.conf
	sqop generate-key mock >"$KEY"
	sqop extract-cert --no-armor <"$KEY" >scripts/config/debian-archive-trixie.gpg

	# The real scripts patch and build, with a patch and a Makefile that suit the mock kernels.
	mkdir uml
	touch uml/host_port.c
	printf -- '--- a/patched\n+++ b/patched\n@@ -1 +1 @@\n-old\n+new\n' >uml/01-mock.patch
	printf 'modules:\n\tgrep -x -e builds -e builds-$(notdir $(MO)) $(RVIVID_CACHE)/linux-$(RVIVID_LINUX)/source/module\n' >Makefile
	mkdir stock
	echo | tee stock/make-flags >uml/make-flags
	sed -i "s,^stock),stock | uml) echo $checkout/\$1 ;;\nunused)," scripts/internal/kernel

	pack rustc rustc 1.85.1+dfsg1-1
	publish 7.3.8
	index
	{
		printf 'version 7.3.8-1~bpo13+1\ndate 2026-12-31\n'
		awk '/^Package:/ { name = $2 } /^SHA256:/ { print name, $2 }' "$MIRROR/packages"
	} >scripts/config/linux
}
