// SPDX-License-Identifier: GPL-2.0

//! Generates the structures and constants of `sys::v4l2` and `sys::fuse` from the kernel's headers.

use std::{env, process::Command};

fn main() {
    // The build machine's headers will do, as all 64-bit targets lay these structures out alike.
    assert_eq!(
        env::var("CARGO_CFG_TARGET_POINTER_WIDTH").as_deref(),
        Ok("64")
    );
    println!("cargo:rerun-if-changed=build.rs");
    generate(
        "videodev2",
        &["--allowlist-type=v4l2_.*", "--allowlist-var=V4L2_.*"],
    );
    generate(
        "fuse",
        &[
            "--allowlist-type=fuse_(opcode|(in|out)_header|forget_one)",
            "--allowlist-type=fuse_(init|(batch_)?forget|[gs]et(attr|xattr)|mknod|mkdir|rename2?|link)_in",
            "--allowlist-type=fuse_(open|create|read|write|lseek|flush|release|fsync|fallocate|access)_in",
            "--allowlist-type=fuse_(init|entry|attr|open|write|lseek|statfs|getxattr)_out",
            "--allowlist-var=(FUSE|FATTR|FOPEN)_.*",
            "--with-derive-custom-struct=.*=bytemuck::Pod,bytemuck::Zeroable",
        ],
    );
}

fn generate(header: &str, options: &[&str]) {
    let variable = |name| env::var(name).expect("cargo sets it");
    let status = Command::new("bindgen")
        .arg(format!("/usr/include/linux/{header}.h"))
        .args(["--with-derive-default", "--no-prepend-enum-name"])
        .args(["--no-doc-comments", "--rust-target=1.82"])
        .args(options)
        .arg(format!("-o{}/{header}.rs", variable("OUT_DIR")))
        // Without this, bindgen would look for the headers of the target's C library.
        .args(["--", "-target", &variable("HOST")])
        .status();
    assert!(status.expect("bindgen is installed").success());
}
