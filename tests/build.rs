// SPDX-License-Identifier: GPL-2.0

//! Takes the V4L2 structures from the C headers, as they are laid out for the target.

use std::{env, process::Command};

fn main() {
    for header in ["harness/sys.h", "twins/twin.h", "../include/rvivid.h"] {
        println!("cargo:rerun-if-changed={header}");
    }
    if env::var("CARGO_FEATURE_GUEST").is_err() {
        return;
    }
    let mut bindgen = Command::new("bindgen");
    bindgen
        .args([
            "harness/sys.h",
            "--with-derive-default",
            "--no-prepend-enum-name",
        ])
        .args([
            "--no-doc-comments",
            "--no-layout-tests",
            "--rust-target=1.82",
        ])
        .args(["--allowlist-type=(v4l2|media_v2|twin|rvivid|udmabuf|uffdio|request)_.*"])
        .args(["--allowlist-var=(V4L2|TWIN|RVIVID|UFFD)_.*"])
        .arg(format!("-o{}/sys.rs", env::var("OUT_DIR").unwrap()))
        .args(["--", &format!("--target={}", env::var("TARGET").unwrap())]);
    if env::var("CARGO_FEATURE_TIME64").is_ok() {
        bindgen.args(["-DTIME64", "-D_FILE_OFFSET_BITS=64"]);
    }
    assert!(bindgen.status().expect("bindgen").success());
}
