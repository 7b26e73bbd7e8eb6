# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2034
#
# Shared by the scripts: where things live, progress lines and the cache.

set -euo pipefail
shopt -s inherit_errexit

top=$(realpath "$(dirname "$(realpath "${BASH_SOURCE[0]}")")/../..")
cache=${RVIVID_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/rvivid}
# shellcheck source=scripts/config/versions
. "$top/scripts/config/versions"

die() {
	echo "rvivid: $*" >&2
	exit 1
}

# words FILE: the contents of FILE without comments, one word to a line.
words() {
	awk '{ sub(/#.*/, ""); for (i = 1; i <= NF; i++) print $i }' "$1"
}

# architecture [NAME]: sets the variables arch_* from that row of scripts/config/architectures. The kernels stock,
# debug and uml stand for the host's row. `arch_kernel` is what scripts/internal/kernel calls Debian's kernel for it.
# shellcheck disable=SC2034
architecture() {
	local name=${1:-stock} row
	[[ $name != @(stock|debug|uml) ]] || name=$(uname -m)
	row=$(awk -v name="$name" '!/^#/ && ($1 == name || $2 == name || $5 == name)' "$top/scripts/config/architectures")
	[ -n "$row" ] || die "rvivid does not know the architecture '$name'; there are x86_64 and arm64"
	read -r arch_cpu arch_debian arch_triple arch_rust arch_kbuild arch_has_uml arch_qemu arch_serial arch_machine <<<"$row"
	arch_kernel=$arch_debian
	[ "$arch_cpu" != "$(uname -m)" ] || arch_kernel=stock
}

# is_foreign: whether that architecture is not the host's.
is_foreign() {
	[ "$arch_kernel" != stock ]
}

# digest: a short name for whatever is on standard input.
digest() {
	sha256sum | cut -c1-12
}

# contents PATH...: the names and contents of the checkout's files below these paths.
contents() {
	(cd "$top" && find "$@" -type f -print0 | LC_ALL=C sort -z | xargs -0 sha256sum)
}

# show_progress LOG: how long a step has taken, how far its log has got, and its last line.
show_progress() {
	local start=$SECONDS elapsed line
	while sleep 1 2>/dev/null && kill -0 $$ 2>/dev/null; do
		elapsed=$((SECONDS - start))
		line="  $((elapsed / 60)) min $((elapsed % 60)) s, $(wc -l <"$1") steps: $(tail -n1 "$1" | tr -s '[:cntrl:] ' ' ')"
		if [ -t 2 ] && [ "$elapsed" -ge 3 ]; then
			printf '\r%.78s\e[K' "$line" >&2
		elif [ "$elapsed" -ge "${next:=${RVIVID_PROGRESS_SECONDS:-30}}" ]; then
			printf 'rvivid: %.100s\n' "$line" >&2
			next=$((elapsed + ${RVIVID_PROGRESS_SECONDS:-30}))
		fi
	done
}

# logged LOG COMMAND...: runs COMMAND into LOG, and shows its tail on failure.
# What it writes to descriptor 3 is shown at once.
logged() {
	local log=$1 status progress
	shift
	: >"$log"
	show_progress "$log" >/dev/null 9>&- &
	progress=$!
	# Testing the subshell with `||` would switch errexit off inside it.
	set +e
	(set -e; "$@") 3>&2 >"$log" 2>&1 </dev/null
	status=$?
	kill "$progress" 2>/dev/null
	set -e
	[ ! -t 2 ] || printf '\r\e[K' >&2
	[ "$status" = 0 ] && return
	tail -n "${RVIVID_LOG_LINES:-40}" "$log" >&2
	die "that step failed; the whole log is ${log/#\/cache/${RVIVID_HOST_CACHE:-/cache}}"
}

# pip_command ARGUMENT...: runs pip, as the host has it set up.
pip_command() {
	PYTHONPATH=$(scripts/internal/foreign pip)/usr/lib/python3/dist-packages python3 -m pip "$@"
}

# pip_install DIR PACKAGE...: fetches Python's packages.
pip_install() {
	pip_command install --only-binary :all: --target "$@"
}

# cached NAME MESSAGE COMMAND...: prints the cache entry NAME, which
# `COMMAND... DIR` fills first if need be. The stamp is written last, so an
# interrupted entry starts afresh.
cached() {
	local dir=$cache/$1 message=$2
	shift 2
	if [ ! -e "$dir/.done" ]; then
		mkdir -p "$cache"
		(
			flock 9
			[ -e "$dir/.done" ] && exit
			echo "rvivid: $message" >&2
			rm -rf "$dir"
			mkdir "$dir"
			logged "$dir.log" "$@" "$dir"
			touch "$dir/.done"
		) 9>"$dir.lock"
	fi
	[ -e "$dir/.done" ] && echo "$dir"
}

# enter_toolchain "$@": restarts the calling script inside the toolchain root.
enter_toolchain() {
	[ -n "${RVIVID_TOOLCHAIN:-}" ] || exec "$top/scripts/toolchain" "$(realpath --relative-to="$top" "$0")" "$@"
}

# enter_to_package "$@": the same for a script that packs the command for the architecture in its argument.
enter_to_package() {
	local tools=packages
	architecture "${1:-}"
	! is_foreign || tools=cross
	RVIVID_TOOLS=$tools enter_toolchain "$@"
	cd "$top"
}

# take_guest STAGE DIR: copies the guest that packaging/stage has made to where another host's command looks for it.
take_guest() {
	cp -r "$1/lib/rvivid" "$2/$arch_debian"
	cp "$1"/share/doc/rvivid/{COPYING,SOURCES} "$2/$arch_debian"
}

# need_host_packages: installs what makes the toolchain root, or says how.
need_host_packages() {
	local packages='mmdebstrap bubblewrap uidmap debian-archive-keyring xz-utils'
	hash mmdebstrap bwrap newuidmap xz 2>/dev/null &&
		[ -e /usr/share/keyrings/debian-archive-keyring.gpg ] && return
	[ "$(id -u)" = 0 ] || die "run this first: sudo apt-get install $packages"
	echo "rvivid: installing $packages" >&2
	mkdir -p "$cache"
	logged "$cache/host.log" env DEBIAN_FRONTEND=noninteractive \
		sh -c "apt-get update; apt-get install -y $packages"
}

# debian_mirror: the one that the host uses. A host that is not Debian has none,
# and mmdebstrap's default serves then.
debian_mirror() {
	local uri
	# shellcheck disable=SC2016
	uri=${RVIVID_MIRROR:-$(apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' 'Label: Debian' | sed -n 1p)}
	# shellcheck disable=SC2016
	case $uri in
	mirror+file:*) uri=${uri#mirror+file:}; awk '/^[a-z]/ { print $1; exit }' "${uri%/}" ;;
	'' | mirror*) mmdebstrap -q --variant=custom --skip=update --setup-hook='cat "$1/etc/apt/sources.list"' "$suite" /dev/null |
		grep -oE '[a-z]+://[^ ]+' | sed -n 1p ;;
	*) echo "$uri" ;;
	esac
}

# apt_sources OPTIONS: the lines of a sources.list for the mirror, and for the archive that the user has named.
apt_sources() {
	local mirror name
	mirror=$(debian_mirror)
	for name in "$suite"{,-backports}; do
		echo "deb ${1:+[$1] }$mirror $name main"
		# A snapshot's index has expired.
		[ -z "${RVIVID_ARCHIVE:-}" ] || echo "deb [check-valid-until=no $1] $RVIVID_ARCHIVE $name main"
	done
}

# export_apt_proxy: puts the host's proxies for apt where another root's apt finds them.
export_apt_proxy() {
	local http='' https=''
	eval "$(apt-config shell http Acquire::http::Proxy https Acquire::https::Proxy)"
	[[ $http != *://* ]] || export http_proxy=${http_proxy:-$http}
	[[ $https != *://* ]] || export https_proxy=${https_proxy:-$https}
}

# own_apt PROGRAM ARGUMENT...: apt-get or apt-cache for the architecture that was set last, as if nothing were
# installed. Its lists are in the current directory, since the root is read-only.
own_apt() {
	local options=(-o Dir::State::Lists="$PWD/lists" -o Dir::Cache="$PWD/lists" -o Dir::State::Status=/dev/null
		-o Dir::Etc::SourceParts="$PWD/lists/sources" -o APT::Sandbox::User="$(id -un)" -o Acquire::Retries=3
		-o Debug::NoLocking=1 -o APT::Architecture="$arch_debian" -o APT::Architectures::="$arch_debian")
	if [ ! -d lists ]; then
		mkdir -p lists/sources
		[ -z "${RVIVID_ARCHIVE:-}" ] ||
			printf "deb [check-valid-until=no] %s %s main\n" "$RVIVID_ARCHIVE" "$suite" "$RVIVID_ARCHIVE" "$suite-backports" >lists/sources/named.list
		apt-get "${options[@]}" --error-on=any update >&2
	fi
	"$1" "${options[@]}" "${@:2}"
}

# unpack_packages [--whole] PACKAGE... DIR: fetches packages, with --whole also what they depend on, and puts their
# files into DIR. Its file `sources` lists each package with its source and the version of that.
unpack_packages() {
	local deb
	cd "${!#}"
	if [ "$1" = --whole ]; then
		own_apt apt-get install -y --download-only --no-install-recommends "${@:2:$#-2}"
		mv lists/archives/*.deb .
	else
		own_apt apt-get download "${@:1:$#-1}"
	fi
	for deb in *.deb; do
		dpkg-deb -x "$deb" .
		# shellcheck disable=SC2016
		dpkg-deb -W --showformat '${Package} ${source:Package} ${source:Version}\n' "$deb" >>sources
	done
	rm -r ./*.deb lists
}

# debian_modules NAME...: the files of those modules of Debian's kernel and of what they need, in the order
# of loading. A module that is built in has none. depmod would take long over the thousands of others.
# $debian_files may name the unpacked packages of another architecture.
debian_modules() {
	local name file
	for name; do
		file=$(find "${debian_files:-$cache/linux-$RVIVID_LINUX/debian}/usr/lib/modules" -name "${name//[-_]/[-_]}.ko*")
		[ -n "$file" ] || continue
		# shellcheck disable=SC2046
		debian_modules $(modinfo -F depends "$file" | tr , ' ')
		echo "$file"
	done | awk '!seen[$0]++'
}

# clear_cache: removes what was put in the cache, which may be a directory with other things.
clear_cache() {
	local lock
	for lock in "$cache"/*.lock; do
		case ${lock##*/} in
		root-* | linux-* | stock-* | debug-* | uml-* | arm64-* | armhf-* | i386-* | amd64-* | ruff-* | check-jsonschema-* | published-* | virtme-* | workload-* | tool-* | crates-* | clients-* | "$older_suite"-*)
			[ ! -e "${lock%.lock}.log" ] || rm -rf "${lock%.lock}"{,.log,.lock} ;;
		esac
	done
	rm -rf "$cache"/{linux-choice-????????????,in-tree-????????????,deb-check{,.console,-install.log,-boot.log},tool-objects{,.lock},host.log}
	rm -rf "$cache"/machines/[0-9a-f]???????????????
	rmdir "$cache/machines" "$cache" 2>/dev/null || [ ! -e "$cache" ] || echo "rvivid: left the other files in $cache" >&2
}

# static_rustflags: for a program of the architecture that was set last, which needs no C library where it runs.
static_rustflags() {
	echo -n -Ctarget-feature=+crt-static
	! is_foreign || echo " -Clinker=$arch_triple-gcc --sysroot $("$top/scripts/internal/foreign" rust "$arch_debian")/usr"
}

# sources [FILE...]: an archive of what Kbuild needs, and of any further files.
sources() {
	(cd "$top" && tar -c Kbuild{,.v4l2} Kconfig include rust/v4l2/{bindgen_parameters,bindings.h,helpers.c,trace.c,trace.h} "$@" \
		-T <(find rust samples/driver ! -path '*/tests/*' -name '*.rs'))
}
