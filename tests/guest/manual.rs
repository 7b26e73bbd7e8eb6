// SPDX-License-Identifier: GPL-2.0

//! The examples of the manual that run in the guest.

use harness::{manual::*, *};
use std::fs;

tests![each_page_works_from_top_to_bottom, every_script_is_accepted];

fn each_page_works_from_top_to_bottom() {
    let mut count = 0;
    for (name, page) in pages() {
        let examples = examples(&page, "guest");
        if examples.is_empty() {
            continue;
        }
        count += examples.len();
        println!("{name}");
        unload_all();
        load("rvivid");
        fs::write("/tmp/examples", examples.join("\n")).unwrap();
        // v4l2-ctl reports some failures only in words.
        let output = shell("cd /tmp; timeout 300 bash -eux -o pipefail examples");
        assert!(
            !output.contains("failed:") && !output.contains("returned -1"),
            "{output}"
        );
        for camera in fs::read_dir(CONFIGFS).unwrap() {
            let _ = fs::remove_dir(camera.unwrap().path());
        }
    }
    unload("rvivid");
    assert!(count >= 5, "only {count} examples were found");
}

/// Those in the table of `scenarios.rst`.
fn every_script_is_accepted() {
    let page = read("/src/Documentation/scenarios.rst");
    let rows = page
        .lines()
        .filter_map(|line| line.strip_suffix("``")?.split_once("  ``"));
    let camera = Camera::named("hdmi");
    assert!(rows.map(|(_, script)| camera.script(script)).count() >= 8);
}
