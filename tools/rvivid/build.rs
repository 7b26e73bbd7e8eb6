// SPDX-License-Identifier: GPL-2.0

//! Generates the V4L2 structures and constants of `sys::v4l2` from the kernel's headers.

use std::{env, process::Command};

fn main() {
    // The build machine's headers will do, as all 64-bit targets lay these structures out alike.
    assert_eq!(
        env::var("CARGO_CFG_TARGET_POINTER_WIDTH").as_deref(),
        Ok("64")
    );
    println!("cargo:rerun-if-changed=build.rs");
    let status = Command::new("bindgen")
        .args([
            "/usr/include/linux/videodev2.h",
            "--with-derive-default",
            "--no-prepend-enum-name",
        ])
        .args([
            "--no-doc-comments",
            "--rust-target=1.82",
            "--allowlist-type=v4l2_.*",
            "--allowlist-var=V4L2_.*",
        ])
        .arg(format!(
            "-o{}/videodev2.rs",
            env::var("OUT_DIR").expect("cargo sets it")
        ))
        // Without this, bindgen would look for the headers of the target's C library.
        .args(["--", "-target", &env::var("HOST").expect("cargo sets it")])
        .status();
    assert!(status.expect("bindgen is installed").success());
}
