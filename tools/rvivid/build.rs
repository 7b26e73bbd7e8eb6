// SPDX-License-Identifier: GPL-2.0

//! Generates the structures and constants of `sys::v4l2` and `sys::fuse` from the kernel's headers, and lists the
//! built-in scenarios.

use std::{env, fs, process::Command};

fn main() {
    // The build machine's headers will do, as all 64-bit targets lay these structures out alike.
    assert_eq!(
        env::var("CARGO_CFG_TARGET_POINTER_WIDTH").as_deref(),
        Ok("64")
    );
    println!("cargo:rerun-if-changed=build.rs");
    list_scenarios("camera", "../../samples/checks");
    list_scenarios("decoder", "../../samples/checks/decoder");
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

fn variable(name: &str) -> String {
    env::var(name).expect("cargo sets it")
}

/// Writes a slice with the name and the text of each script in `folder`.
fn list_scenarios(kind: &str, folder: &str) {
    println!("cargo:rerun-if-changed={folder}");
    let mut scripts = vec![];
    for entry in fs::read_dir(folder).expect("the samples are there") {
        let file = entry.expect("the samples can be read").file_name();
        if let Some(name) = file.to_str().and_then(|file| file.strip_suffix(".script")) {
            let text = fs::read_to_string(format!("{folder}/{name}.script"));
            scripts.push((name.to_owned(), text.expect("a script is in UTF-8")));
        }
    }
    scripts.sort();
    let path = format!("{}/{kind}_scenarios.rs", variable("OUT_DIR"));
    fs::write(path, format!("&{scripts:?}")).expect("cargo's directory can be written");
}

fn generate(header: &str, options: &[&str]) {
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
