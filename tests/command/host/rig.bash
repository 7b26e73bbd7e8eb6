# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash

load ../rig

# in_library COMMANDS: runs them with the functions of lib.sh, and a cache of their own.
in_library() {
	RVIVID_CACHE=$PWD/cache timeout 60 bash -c ". /src/scripts/internal/lib.sh; $1"
}
