// SPDX-License-Identifier: GPL-2.0

//! Lists the built-in scenarios.

use std::{env, fs};

fn main() {
    list_scenarios("camera", "../../samples/checks");
    list_scenarios("decoder", "../../samples/checks/decoder");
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
    // The order of a directory differs between hosts, and the program must not.
    scripts.sort();
    let output = env::var("OUT_DIR").expect("cargo sets it");
    let path = format!("{output}/{kind}_scenarios.rs");
    fs::write(path, format!("&{scripts:?}")).expect("cargo's directory can be written");
}
