# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154
#
# Knows the pinned kernel, asks Debian's archive which kernels it has, and fetches one.
# Source it after lib.sh.

architecture
pinned_linux=$(sed -n 's/^version //p' "$top/scripts/config/linux")
way_to_the_pin="Set RVIVID_ARCHIVE to an archive that has Linux $pinned_linux, such as Debian's snapshot of \
$(sed -n 's/^date //p' "$top/scripts/config/linux"), or run 'make refresh' to try the mirror's newest."

# explain_failure: the EXIT trap of the scripts that build on the kernel, in case that is not the pinned one.
explain_failure() {
	[ $? = 0 ] || [ "$RVIVID_LINUX" = "$pinned_linux" ] ||
		echo "rvivid: Linux $RVIVID_LINUX is not the pinned kernel, and may not suit this rvivid. $way_to_the_pin" >&2
}

# read_index [ARCHITECTURE...]: gets the signed index into $index, apart from the host's own. Its file
# `offers` then has the name, version and hash of each package that concerns us, also for the others named.
read_index() {
	install -m644 "$top/scripts/config/debian-archive-$suite.gpg" "$index/key.gpg"
	apt_sources "signed-by=$index/key.gpg target=Packages" >"$index/sources.list"
	mkdir "$index/lists"
	# The host's proxies and credentials stay in force, but not its hooks.
	cat >"$index/apt.conf" <<-END
		#clear APT;
		Dir { State::Lists "$index/lists"; State::Status "/dev/null"; Cache "$index"; };
		Dir::Etc { SourceList "$index/sources.list"; SourceParts "$index/lists"; Preferences "-"; PreferencesParts "$index/lists"; };
		APT { Architecture "$arch_debian"; Architectures { $(printf '"%s"; ' "$arch_debian" "$@")}; Sandbox::User "$(id -un)"; };
		Acquire::Retries "3";
		Debug::NoLocking "1";
	END
	ask_apt update --error-on=any >"$index/log" 2>&1 || return
	# shellcheck disable=SC2016
	ask_apt indextargets --format '$(FILENAME)' | xargs /usr/lib/apt/apt-helper cat-file | awk '
		$1 == "Package:" { name = $2 } $1 == "Version:" { version = $2 }
		$1 == "SHA256:" && name ~ /^(linux-|rustc$)/ { print name, version, $2 }' | sort -u >"$index/offers"
}

ask_apt() {
	LC_ALL=C apt-get -c "$index/apt.conf" "$@"
}

# offers PATTERN VERSION: the packages of that version whose names match. Fails if there is none.
offers() {
	awk -v name="^linux-$1\$" -v version="$2" '$1 ~ name && $2 == version' "$index/offers" | grep .
}

# set_of VERSION [IMAGE]: the offers that make up a kernel. Fails if one is missing.
set_of() {
	local part
	for part in 'source-[0-9.]+' {base,"${2:-binary(-unsigned)?}",modules,headers}"-[0-9][^-]*-$arch_debian"; do
		offers "$part" "$1" || return
	done
}

# complete_sets [IMAGE]: the versions that have all their parts and can run rvivid, from the newest down.
complete_sets() {
	local version
	awk '$1 ~ /^linux-source-[0-9.]+$/ { print $2 }' "$index/offers" | sort -rV | while read -r version; do
		! dpkg --compare-versions "$version" ge "$series" || ! set_of "$version" "$@" >/dev/null || echo "$version"
	done
}

# offered_rustc VERSION: the Debian version of that rustc. Fails if the archive has none.
offered_rustc() {
	awk -v start="$1+" '$1 == "rustc" && index($2, start) == 1 { print $2 }' "$index/offers" | sort -V | tail -n1 | grep .
}

# fetch VERSION DIR: the packages of that kernel, and in `rustc` the version of its compiler.
# It runs in conditions, where errexit is off.
fetch() {
	cd "$2" || return
	# A guest checks no signature. The unsigned image is preferred, since the pin may be older than the other.
	set_of "$1" | LC_ALL=C sort -r | awk '!/^linux-binary-/ || !images++' >hashes || return
	# shellcheck disable=SC2046
	ask_apt download $(awk '{ print $1 "=" $2 }' hashes) || return
	dpkg-deb --fsys-tarfile linux-headers-*.deb | tar -xO --wildcards '*/.config' |
		sed -n 's/^CONFIG_RUSTC_VERSION_TEXT="rustc \([0-9.]*\).*/\1/p' >rustc
}

# pin_is_whole: whether it has a version, a date, a hash for each part of a set, and nothing else.
pin_is_whole() {
	local form
	form=$(LC_ALL=C sed -E '/^(#|$)/d; s/^version [0-9][!-~]*$/v/; s/^date [0-9-]+$/d/; s/^[a-z][!-~]* [0-9a-f]{64}$/h/' "$top/scripts/config/linux")
	[[ ${form//$'\n'/} =~ ^vdh{5,}$ ]]
}

# agrees_with_pin FILE: fails if one of the offers in FILE has another hash than the pin gives it.
agrees_with_pin() {
	awk 'NR == FNR { pinned[$1] = $2; next } $1 in pinned && pinned[$1] != $3 {
		print "rvivid: " $1 " does not have the hash in scripts/config/linux"; failed = 1
	} END { exit failed }' "$top/scripts/config/linux" "$1" >&2
}

# unpacked_linux: the cache entry with the `source` of the kernel in use, Debian's files for it, and its `release`.
unpacked_linux() {
	cached "linux-$RVIVID_LINUX" "unpacking Linux $RVIVID_LINUX" unpack_linux
}

# fetch_foreign DIR: unpacks Debian's files for the same kernel on the architecture that was set last.
fetch_foreign() {
	local names deb
	cd "$1" || return
	names=$(sed -nE "/^linux-source/d; s/^linux-binary-(unsigned-)?/linux-binary-unsigned-/; s/-[a-z0-9]+ .*/-$arch_debian=$RVIVID_LINUX/p" \
		"$cache/linux-$RVIVID_LINUX-debs/hashes")
	# shellcheck disable=SC2086
	own_apt apt-get download $names || own_apt apt-get download ${names/-unsigned/} ||
		die "the mirror has no Linux $RVIVID_LINUX for $arch_debian. $way_to_the_pin"
	for deb in *.deb; do
		echo "${deb%%_*} $RVIVID_LINUX $(sha256sum "$deb")" >>hashes
		dpkg-deb -x "$deb" .
	done
	[ "$RVIVID_LINUX" != "$pinned_linux" ] || agrees_with_pin hashes ||
		die "the pin and Debian's signed index disagree; if scripts/config/linux was edited, restore it from git"
	rm -r ./*.deb lists
}

unpack_linux() {
	local deb
	cd "$1" || return
	for deb in "$1"-debs/*.deb; do
		dpkg-deb -x "$deb" debian
	done
	mkdir source
	tar -x -C source --strip-components=1 --no-same-owner -f debian/usr/src/linux-source-*.tar.xz
	rm debian/usr/src/*.xz
	basename debian/usr/lib/modules/* >release
}
