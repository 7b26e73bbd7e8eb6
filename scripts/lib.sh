# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2034
#
# Shared by the scripts: where things live, progress lines and the cache.

set -euo pipefail
shopt -s inherit_errexit

top=$(realpath "$(dirname "${BASH_SOURCE[0]}")/..")
cache=${RVIVID_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/rvivid}
# shellcheck source=scripts/config/versions
. "$top/scripts/config/versions"

die() {
	echo "rvivid: $*" >&2
	exit 1
}

# words FILE: the contents of FILE without comments, one word to a line.
words() {
	sed 's/#.*//' "$1" | xargs -n1
}

# digest: a short name for whatever is on standard input.
digest() {
	sha256sum | cut -c1-12
}

# logged LOG COMMAND...: runs COMMAND into LOG, and shows its tail on failure.
logged() {
	local log=$1 status
	shift
	# Testing the subshell with `||` would switch errexit off inside it.
	set +e
	(set -e; "$@") >"$log" 2>&1 </dev/null
	status=$?
	set -e
	[ "$status" = 0 ] && return
	tail -n "${RVIVID_LOG_LINES:-40}" "$log" >&2
	die "that step failed; the whole log is ${log/#\/cache/${RVIVID_HOST_CACHE:-/cache}}"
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
	echo "$dir"
}

# enter_toolchain "$@": restarts the calling script inside the toolchain root.
enter_toolchain() {
	[ -n "${RVIVID_TOOLCHAIN:-}" ] || exec "$top/scripts/toolchain" "scripts/${0##*/}" "$@"
}

# download PACKAGE...: fetches packages into the current directory. The root is
# read-only, so apt gets lists of its own.
download() {
	local apt=(apt-get -o Dir::State::Lists="$PWD/lists" -o Dir::Cache="$PWD/lists"
		-o APT::Sandbox::User="$(id -un)" -o Acquire::Retries=3 -o Debug::NoLocking=1
		-o APT::Architectures::=i386 -o APT::Architectures::=arm64)
	[ -d lists ] || { mkdir lists && "${apt[@]}" --error-on=any update; }
	"${apt[@]}" download "$@"
}

# sources [FILE...]: an archive of what Kbuild needs, and of any further files.
sources() {
	(cd "$top" && tar -c Kbuild Kconfig include rust/v4l2/{bindgen_parameters,bindings.h,helpers.c} "$@" \
		-T <(find rust samples/driver -name '*.rs'))
}
