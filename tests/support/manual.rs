// SPDX-License-Identifier: GPL-2.0

//! The examples of the manual.
//!
//! Each is a `code-block` of `sh`, whose class says where it runs: `guest`, `host`, or `unchecked`
//! for those that would change the machine.

use std::fs;

/// The name and the text of each page.
pub fn pages() -> Vec<(String, String)> {
    let paths = fs::read_dir("/src/Documentation")
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let mut pages = Vec::from_iter(
        paths
            .filter(|path| path.extension().is_some_and(|extension| extension == "rst"))
            .map(|path| {
                (
                    path.display().to_string(),
                    fs::read_to_string(path).unwrap(),
                )
            }),
    );
    pages.sort();
    pages
}

/// The examples of a page that are of `class`, in order.
pub fn examples(page: &str, class: &str) -> Vec<String> {
    let start = format!(".. code-block:: sh\n   :class: {class}\n");
    let unindent = |rest: &str| {
        let lines = rest
            .lines()
            .map_while(|line| line.strip_prefix("   ").or(line.is_empty().then_some("")));
        Vec::from_iter(lines).join("\n")
    };
    page.split(&start).skip(1).map(unindent).collect()
}
