// SPDX-License-Identifier: GPL-2.0

//! Tests of the source, the manual and the tests that need more than a few shell commands.

use crate::{check::*, guests, shell};
use std::{collections::BTreeSet, fs};
use support::manual;

pub const CHECKS: Checks = &[
    ("planted/wrong_merge_target", UML, || {
        plant(
            "merge",
            "subscription.rs",
            "&mut slots.get_mut(heir)?.payload);",
            "&mut slots.get_mut(dropped)?.payload);",
        )
    }),
    ("planted/pending_off_by_one", UML, || {
        plant(
            "pending",
            "handle.rs",
            "pending: self.pending,",
            "pending: self.pending + 1,",
        )
    }),
    ("planted/no_sequence_gap", UML, || {
        plant(
            "gap",
            "handle.rs",
            "next_sequence.wrapping_add(1);",
            "next_sequence.wrapping_add(u32::from(!overflowed));",
        )
    }),
    ("planted/lost_wake_up", UML, || {
        plant(
            "wake",
            "handle.rs",
            "self.owner.wake();",
            "if !overflowed { self.owner.wake(); }",
        )
    }),
    ("docs/examples_on_the_host", KIT, examples_on_the_host),
    ("docs/api_examples_compile", STOCK, api_examples_compile),
    (
        "docs/every_rule_has_its_tests",
        ":",
        every_rule_has_its_tests,
    ),
    (
        "host/no_stack_frame_is_large",
        STOCK,
        no_stack_frame_is_large,
    ),
    (
        "host/misuse_does_not_compile",
        STOCK,
        misuse_does_not_compile,
    ),
];

/// Builds the Rust twin with one fault in its queues, which the comparison with C must find.
fn plant(name: &str, file: &str, right: &str, wrong: &str) -> Result<(), String> {
    let (copy, file) = (
        format!("build/planted-{name}"),
        format!("rust/event_queue/{file}"),
    );
    let original = fs::read_to_string(&file).map_err(|error| error.to_string())?;
    if original.matches(right).count() != 1 {
        return Err(format!("{file} does not have '{right}' once"));
    }
    // Unchanged files keep their times, so that only the first run builds everything.
    succeed(&format!("mkdir -p {copy}; tar c --exclude={file} Kbuild.v4l2 rust/{{event_queue,v4l2}} tests/twins | tar x -C {copy}"))?;
    let (faulty, path) = (original.replace(right, wrong), format!("{copy}/{file}"));
    if fs::read_to_string(&path).ok().as_ref() != Some(&faulty) {
        fs::write(path, faulty).map_err(|error| error.to_string())?;
    }
    let kbuild = "obj-m := twin_rust.o\ntwin_rust-y := tests/twins/twin_rust.o\nv4l2-modules := twin_rust\ninclude $(src)/Kbuild.v4l2";
    succeed(&format!(
        "echo '{kbuild}' >{copy}/Kbuild; scripts/build-driver {copy} uml"
    ))?;
    // The test loads a twin only if that is not there.
    let test = format!("insmod /src/{copy}/twin_rust.ko; OPERATIONS=20000 /src/build/cargo/debug/guest the_twins_agree");
    expect(
        &format!("scripts/vm --kernel uml -- sh -ec '{test}'"),
        1,
        "the answers differ with SEED=",
    )
}

/// The manual's table of rules names exactly the tests that there are.
fn every_rule_has_its_tests() -> Result<(), String> {
    let tests = guests::all_tests();
    let manual =
        fs::read_to_string("Documentation/events.rst").map_err(|error| error.to_string())?;
    let rules = manual
        .lines()
        .filter_map(|line| line.split_once(". ")?.0.parse::<u32>().ok());
    let mut count = 0;
    for rule in rules {
        count += 1;
        if !tests
            .iter()
            .any(|test| test.contains(&format!("::rule_{rule:02}_")))
        {
            return Err(format!("rule {rule} has no test"));
        }
    }
    if count >= 25 {
        Ok(())
    } else {
        Err(format!("found only {count} rules"))
    }
}

/// Runs them where there is a program by the name that they use, which takes 20 frames.
fn examples_on_the_host() -> Result<(), String> {
    let readme = fs::read_to_string("README.md").map_err(|error| error.to_string())?;
    let blocks = readme
        .split("```sh\n")
        .skip(1)
        .filter_map(|rest| rest.split("```").next());
    let mut examples = Vec::from_iter(blocks.map(String::from));
    for (name, page) in manual::pages() {
        let classed =
            ["guest", "host", "unchecked"].map(|class| manual::examples(&page, class).len());
        if page.contains("::\n\n")
            || page.matches("code-block:: sh").count() != classed.iter().sum()
        {
            return Err(format!(
                "{name} has an example that does not say where it runs"
            ));
        }
        examples.extend(manual::examples(&page, "host"));
    }
    let viewer = "#!/bin/sh\nexec v4l2-ctl -d $1 --stream-mmap --stream-poll --stream-count=20";
    let script = examples.join("\n").replace("/path/to/rvivid", "/src");
    succeed(&format!("cd $(mktemp -d); ln -s /src/scripts .; PATH=/src/$(scripts/internal/kit)/bin:$PATH; echo '{viewer}' >viewer; chmod +x viewer; set -x\n{script}"))
}

/// The kernel's stack has 16 KiB, and the compiler does not warn of large frames in Rust.
fn no_stack_frame_is_large() -> Result<(), String> {
    const LIMIT: u32 = 4200;
    let (_, listing) = shell("objdump -dC --no-show-raw-insn $(scripts/internal/build stock)/rvivid.ko | grep -E '>:$|sub .*,%rsp$'");
    let (mut function, mut largest) = ("", (0, ""));
    for line in listing.lines() {
        let bytes = line
            .split_once("$0x")
            .and_then(|(_, rest)| u32::from_str_radix(rest.strip_suffix(",%rsp")?, 16).ok());
        match bytes {
            Some(bytes) => largest = largest.max((bytes, function)),
            None => function = line,
        }
    }
    match largest {
        (100..=LIMIT, _) => Ok(()),
        (bytes, function) => Err(format!("the largest frame has {bytes} bytes: {function}")),
    }
}

/// Checks a Rust file as Kbuild compiles the sample driver. Returns the status and the messages.
fn compile_as_a_driver(file: &str) -> (i32, String) {
    shell(&format!(
        "cd $(scripts/internal/build stock); command=$(sed -n '1s/.* := //p' samples/driver/.metronome.o.cmd); \
         eval \"RUSTC_BOOTSTRAP=1 ${{command%% --out-dir*}} --emit=metadata=$(mktemp) --error-format=short {file}\""
    ))
}

/// Kbuild runs no doctests outside the kernel's tree. So each example of the `v4l2` crate becomes a
/// module of one driver.
fn api_examples_compile() -> Result<(), String> {
    const FILE: &str = "/src/build/api_examples.rs";
    let (_, docs) = shell("grep -rh '^ */// \\?' rust/v4l2 | sed -E 's,^ */// ?(# )?,,'");
    let examples = Vec::from_iter(docs.split("\n```\n").skip(1).step_by(2));
    let mut driver = String::from(
        r#"//! Examples.
        #![deny(warnings)] #![allow(dead_code)]
        use kernel::prelude::*;
        module! { type: Examples, name: "examples", license: "GPL", }
        struct Examples;
        impl kernel::Module for Examples { fn init(_: &'static ThisModule) -> Result<Self> { Ok(Self) } }"#,
    );
    for (number, example) in examples.iter().enumerate() {
        driver +=
            &format!("\nmod example_{number} {{ #[allow(unused)] use super::*;\n{example}\n}}");
    }
    fs::write(FILE, driver).map_err(|error| error.to_string())?;
    match compile_as_a_driver(FILE) {
        (0, _) if examples.len() >= 15 => Ok(()),
        (_, output) => Err(format!("{} examples were found:\n{output}", examples.len())),
    }
}

fn misuse_does_not_compile() -> Result<(), String> {
    const FILE: &str = "/src/tests/twins/misuse.rs";
    let (_, output) = compile_as_a_driver(FILE);
    let refused = BTreeSet::from_iter(
        output
            .lines()
            .filter(|line| line.contains(": error"))
            .filter_map(|line| {
                line.strip_prefix(FILE)?
                    .split(':')
                    .nth(1)?
                    .parse::<usize>()
                    .ok()
            }),
    );
    let source = fs::read_to_string(FILE).map_err(|error| error.to_string())?;
    let marked = BTreeSet::from_iter(
        (1..)
            .zip(source.lines())
            .filter(|(_, line)| line.ends_with("// refused"))
            .map(|(number, _)| number),
    );
    if refused == marked {
        Ok(())
    } else {
        Err(format!(
            "lines {marked:?} should be refused, but {refused:?} were:\n{output}"
        ))
    }
}
