// SPDX-License-Identifier: GPL-2.0

//! Tests of the choice of Debian's kernel, against a mock mirror. `tests/mirror/rig.sh` has their words.

use crate::{check::*, mirror::Mirror};

pub const CHECKS: Checks = &[
    ("pin/the_pinned_kernel_is_taken_signed_or_not", ":", || {
        cases(&[
            (
                "publish 7.3.9; index; linux; rm -r $MIRROR/*; linux",
                0,
                "\n[7.3.8-1~bpo13+1]\n[7.3.8-",
            ),
            (
                "withdraw binary-7; withdraw image; index; linux",
                0,
                "[7.3.8-",
            ),
            ("withdraw binary-unsigned; index; linux", 0, "[7.3.8-"),
        ])
    }),
    (
        "pin/a_vanished_kernel_gives_way_to_the_newest_complete",
        ":",
        || {
            let newer = "publish 7.2.20; publish 7.3.9; publish 7.3.10; publish 7.3.11; withdraw 'modules-7.3.11'";
            let said = "the mirror has no complete Linux 7.3.8-1~bpo13+1; going on with Linux 7.3.10-1~bpo13+1\n[7.3.10-";
            cases(&[
            (&format!("{newer}; withdraw '*7.3.8'; index; linux"), 0, said),
            // The index still lists what has gone.
            (&format!("{newer}; index; withdraw headers-7.3.8; linux"), 0, said),
            (&format!("{newer}; withdraw '*7.3.8'; index; linux; publish 7.4.1; index; echo again; linux"), 0, "again\n[7.3.10-"),
            ("publish 7.4.1; withdraw '*7.3.8'; index; linux", 0, "[7.4.1-"),
            ("publish 7.2.20; withdraw '*7.3.8'; index; linux", 1, "nor any other from 7.3 on. Set RVIVID_ARCHIVE"),
        ])
        },
    ),
    ("pin/a_kernel_needs_its_own_compiler", ":", || {
        let newer = "publish 7.3.9; publish 7.3.10 builds old 1.99.1; withdraw '*7.3.8'";
        let rustc = "pack $(mktemp -d) rustc 1.99.1+dfsg1-1";
        cases(&[
            (&format!("{newer}; index; linux"), 0, "[7.3.9-"),
            (
                &format!("{newer}; {rustc}; index; linux packages"),
                0,
                " rustc=1.99.1+dfsg1-1 rust-src=1.99.1+dfsg1-1 ",
            ),
        ])
    }),
    ("pin/a_damaged_download_is_refused", ":", || {
        let source = "$(echo $MIRROR/pool/linux-source*.deb)";
        let then_whole = |damage: &str, repair: &str| {
            format!("cp {source} whole; {damage}; linux && exit 9; {repair}; linux | grep -q 7.3.8")
        };
        let (swap, back) = (
            format!("sed -i s/mock/moke/ {source}"),
            format!("cp whole {source}"),
        );
        cases(&[
            (&then_whole(&swap, &back), 0, "could not be fetched intact"),
            (
                &then_whole(&format!("{swap}; index"), &format!("{back}; index")),
                0,
                "linux-source-7.3 does not have the hash in",
            ),
            (
                &then_whole(&format!("touch {source}.cut"), "rm $MIRROR/pool/*.cut"),
                0,
                "could not be fetched intact",
            ),
            (
                "KEY=$PWD/other; sqop generate-key other >$KEY; index; linux",
                1,
                "the index of the mirror could not be read",
            ),
        ])
    }),
    (
        "pin/a_fault_of_the_host_is_not_blamed_on_the_mirror",
        ":",
        || {
            let damaged = |edit| format!("sed -i '{edit}' scripts/config/linux; linux");
            let within = |mount| {
                format!(
                    "mkdir cache; bwrap --dev-bind / / {mount} $PWD/cache scripts/internal/linux"
                )
            };
            cases(&[
                (&damaged(r"s/$/\r/"), 1, "is damaged"),
                (&damaged("/^version/d"), 1, "is damaged"),
                (&damaged("/^linux-/d"), 1, "is damaged"),
                (&within("--ro-bind cache"), 1, "cannot write to"),
                (&within("--size 16384 --tmpfs"), 1, "cache is full"),
                (
                    "RVIVID_ARCHIVE=$RVIVID_MIRROR/none linux",
                    1,
                    "or of RVIVID_ARCHIVE could not be read",
                ),
            ])
        },
    ),
    ("pin/a_kernel_that_does_not_build_is_explained", ":", || {
        let only = |kernel| format!("publish {kernel}; withdraw '*7.3.8'; index");
        let patches =
            "RVIVID_LINUX=$(scripts/internal/linux 2>/dev/null) scripts/internal/kernel patches";
        cases(&[
            (&format!("{}; {patches}", only("7.4.1 builds changed")), 1, "uml/01-mock.patch does not apply to Linux 7.4.1-1~bpo13+1\nrvivid: Linux 7.4.1-1~bpo13+1 is not the pinned kernel"),
            (&format!("{}; build", only("7.4.1 breaks")), 1, "Set RVIVID_ARCHIVE to an archive that has Linux 7.3.8-1~bpo13+1, such as Debian's snapshot of 2026-12-31"),
            (&format!("publish 7.3.9; {}; linux", only("7.4.1 breaks")), 0, "[7.3.9-"),
        ])
    }),
    ("pin/a_kernel_that_works_is_kept", ":", || {
        let moved = "build; sed -i 's/^version .*/version 7.3.9-1~bpo13+1/' scripts/config/linux; withdraw '*7.3.8'";
        let refused = "cp scripts/config/linux before; linux refresh && exit 9; cmp before scripts/config/linux; linux";
        cases(&[
            (
                &format!("{moved}; publish 7.4.1 breaks; index; linux"),
                0,
                "and no other that builds; going on with Linux 7.3.8-",
            ),
            (
                &format!("{moved}; publish 7.4.1 builds changed; index; linux"),
                0,
                "[7.3.8-",
            ),
            (&format!("{moved}; publish 7.4.1 builds-stock; index; linux"), 0, "[7.4.1-"),
(&format!("{moved}; install -D /dev/null cache/uml-0/.done; publish 7.4.1 builds-stock; index; linux"), 0, "[7.3.8-"),
(
                &format!("{moved}; publish 7.4.1; index; linux"),
                0,
                "[7.4.1-",
            ),
            (
                &format!("{moved}; rm -r $MIRROR/*; linux"),
                0,
                "another mirror); going on with the cached Linux 7.3.8-",
            ),
            (
                &format!("build; publish 7.3.9 builds-stock; index; {refused}"),
                0,
                "stays pinned\n[7.3.8-",
            ),
            (
                &format!("build; rm -r $MIRROR/*; {refused}"),
                0,
                "another mirror)\n[7.3.8-",
            ),
        ])
    }),
    ("pin/refresh_moves_the_pin", ":", || {
        let hash = "grep \"^linux-source-7.3 $(sha256sum <$(echo $MIRROR/pool/linux-source*7.3.9*) | cut -c-64)\" scripts/config/linux";
        cases(&[
            (&format!("publish 7.3.9; publish 7.3.10; withdraw source-7.3_7.3.10; index; linux refresh; {hash}; rm -r cache; linux"), 0, "[7.3.9-"),
            ("linux refresh", 0, "Linux 7.3.8-1~bpo13+1 stays pinned"),
        ])
    }),
    ("pin/another_archive_is_asked_only_if_named", ":", || {
        let snapshot = "cp -r $MIRROR old; mv old $MIRROR; publish 7.3.9; withdraw '*7.3.8'; index";
        cases(&[
            (&format!("{snapshot}; linux | grep -F '[7.3.9-'; RVIVID_ARCHIVE=$RVIVID_MIRROR/old linux; linux"), 0, "[7.3.8-1~bpo13+1]\n[7.3.8-"),
            (&format!("{snapshot}; cp -r $MIRROR/dists $MIRROR/old; RVIVID_ARCHIVE=$RVIVID_MIRROR/old linux"), 1, "and nor has http"),
        ])
    }),
    ("pin/what_dkms_needs_is_of_one_version", ":", || {
        let half = "publish 7.3.9; publish 7.3.10; withdraw '*7.3.8'; withdraw image-7.3.10; index";
        let set = "[linux-source-7.3=7.3.9-1~bpo13+1 linux-image-7.3.9+deb13-amd64=7.3.9-1~bpo13+1 linux-headers-7.3.9+deb13-amd64=7.3.9-1~bpo13+1 rustc=1.85.1";
        cases(&[(&format!("{half}; linux packages"), 0, set)])
    }),
];

/// Each has a mirror and a cache of its own, and must end with its status and print its text.
fn cases(all: &[(&str, i32, &str)]) -> Outcome {
    all.iter().try_for_each(|&(command, status, text)| {
        let Mirror { directory, url } = Mirror::start();
        let rig = format!("export MIRROR={directory} RVIVID_MIRROR={url}; . tests/mirror/rig.sh");
        expect(&format!("{rig}; {command}"), status, text)
    })
}
