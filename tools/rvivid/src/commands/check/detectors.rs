// SPDX-License-Identifier: GPL-2.0

//! Finds what a program has done wrong.

pub mod crash;
