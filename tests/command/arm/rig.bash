# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2034
#
# More words, for Arm programs.

load ../run/rig
unset RVIVID_ENGINE
board=$(internal foreign tests arm64)
arm64=aarch64-linux-gnu arm=arm-linux-gnueabihf
