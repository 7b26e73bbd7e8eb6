// SPDX-License-Identifier: GPL-2.0

//! Tests of the scripts that set up, build and boot.

use crate::check::*;

pub const CHECKS: Checks = &[
    (
        "host/unfit_kernel_trees_are_named",
        STOCK,
        unfit_kernel_trees_are_named,
    ),
    (
        "host/dkms_names_what_does_not_match",
        ":",
        dkms_names_what_does_not_match,
    ),
    (
        "host/an_interrupted_cache_entry_is_made_again",
        ":",
        an_interrupted_cache_entry_is_made_again,
    ),
    (
        "vm/passes_arguments_output_status_and_files",
        STOCK,
        vm_passes_things_through,
    ),
    (
        "vm/fails_when_the_kernel_does",
        crate::command::KIT,
        vm_fails_when_the_kernel_does,
    ),
    ("vm/make_run_prints_its_event", STOCK, || {
        expect(
            "make run",
            0,
            "pending 0: ctrl: brightness\n\tvalue: 200 0xc8\n",
        )
    }),
    (
        "host/check_all_goes_on_and_resumes",
        ":",
        check_all_goes_on_and_resumes,
    ),
    ("vm/runs_a_script_through_a_link", UML, || {
        expect("cd $(mktemp -d); ln -s /src/scripts/vm .; printf 'cat\necho $((6 * 7))\n' | timeout 600 ./vm --kernel uml", 0, "42")
    }),
    ("vm/blames_a_qemu_that_fails", STOCK, || {
        expect(
            "RVIVID_QEMU=-nonsense scripts/vm -- true",
            125,
            "QEMU has failed (exit status: 1): qemu-system-x86_64: -nonsense",
        )
    }),
    ("host/a_list_of_mirrors_gives_its_first", ":", || {
        let list = r"f=$(mktemp); printf '# own\nhttp://one.example/debian\tpriority:1\nhttp://two.example\n' >$f";
        expect(
            &format!(
                "{list}; . scripts/internal/lib.sh; echo [$(RVIVID_MIRROR=mirror+file:$f/ debian_mirror)]"
            ),
            0,
            "[http://one.example/debian]",
        )
    }),
    ("host/the_proxy_of_apt_is_passed_on", ":", || {
        let config = r#"export APT_CONFIG=$(mktemp); echo 'Acquire::http::Proxy "http://proxy.example";' >$APT_CONFIG"#;
        expect(&format!("{config}; unset http_proxy; . scripts/internal/lib.sh; export_apt_proxy; printenv http_proxy"), 0, "http://proxy.example")
    }),
    ("host/a_failed_build_of_the_command_fails", ":", || {
        let cargo = r"printf '#!/bin/sh\n[ $1 != build ] || { echo broken >&2; exit 1; }' | install /dev/stdin $RVIVID_CACHE/cargo";
        expect(
            &format!("export RVIVID_CACHE=$(mktemp -d); {cargo}; PATH=$RVIVID_CACHE:$PATH scripts/internal/build-tool"),
            1,
            "broken",
        )
    }),
    ("host/distclean_removes_only_its_own", ":", || {
        let cache = "export RVIVID_CACHE=$(mktemp -d); . scripts/internal/lib.sh; mkdir $cache/{thesis,linux-mine}; cached stock-0 making true";
        expect(
            &format!("{cache}; clear_cache; echo [$(ls $cache)]"),
            0,
            "[linux-mine thesis]",
        )
    }),
    ("host/a_long_step_shows_how_far_it_is", ":", || {
        let step = "step() { echo compiling; until grep -q compiling $seen; do sleep 0.1; done; }";
        let run =
            "seen=$(mktemp); RVIVID_PROGRESS_SECONDS=1 logged $(mktemp) step 2>$seen; cat $seen";
        expect(
            &format!("timeout 60 bash -c '. scripts/internal/lib.sh; {step}; {run}'"),
            0,
            "1 steps: compiling",
        )
    }),
    ("host/dkms_passes_over_a_kernel_without_source", ":", || {
        let tree = "dkms_tree=$(mktemp -d); mkdir -p $dkms_tree/rvivid/@VERSION@; ln -s /src $dkms_tree/rvivid/@VERSION@/source";
        let read =
            "action=autoinstall kernelver=7.4.0 kernel_source_dir=/none; . packaging/dkms.conf";
        expect(
            &format!("{tree}; {read}; [[ ! $kernelver =~ $BUILD_EXCLUSIVE_KERNEL ]]"),
            0,
            "kernel 7.4.0",
        )
    }),
];

fn unfit_kernel_trees_are_named() -> Result<(), String> {
    let version = "include/generated/uapi/linux/version.h";
    [
        ("sed -i /CONFIG_RUST=/d .config", "without CONFIG_RUST"),
        ("sed -i /CONFIG_VIDEO_DEV=/d .config", "without CONFIG_VIDEO_DEV"),
        (&format!("echo '#define LINUX_VERSION_CODE 396288' >{version}"), "is Linux 6.12"),
        ("rm .config", "not a configured kernel tree"),
        (":", "no Rust metadata"),
    ]
    .into_iter()
    .try_for_each(|(damage, message)| {
        let copy = format!("tree=$(mktemp -d); (cd $(scripts/internal/kernel stock)/build; cp --parents .config {version} $tree)");
        expect(&format!("{copy}; (cd $tree; {damage}); make KDIR=$tree"), 2, message)
    })
}

fn dkms_names_what_does_not_match() -> Result<(), String> {
    let prepare = |config| {
        format!("cd $(mktemp -d); printf '{config}' >.config; /src/scripts/prepare-tree none . 7.3.0 out")
    };
    expect(&prepare(""), 1, "built without CONFIG_RUST")?;
    expect(
        &prepare("CONFIG_RUST=y\nCONFIG_RUSTC_VERSION_TEXT=\"rustc 1.0\""),
        1,
        "needs 'rustc 1.0'",
    )?;
    expect("packaging/dkms-build 7.3.0-own /none", 1, "is not Debian's")
}

fn check_all_goes_on_and_resumes() -> Outcome {
    let checkout = r"cd $(mktemp -d); cp -r /src/scripts .; printf 'one two:\n\t@echo $@ >>build/ran; test -e $@.ok\n' >Makefile; touch two.ok";
    let all = "scripts/checks/all one two 2>/dev/null | tr -s ' 0-9' ' '";
    expect(
        &format!("{checkout}; {all} >table && exit 9; grep 'one FAILED' table; touch one.ok; RESUME=1 {all}; {all} >table; xargs <build/ran"),
        0,
        "one passed min s\ntwo passed min s begun before the last change\n passed, failed\none two one one two\n",
    )
}

fn an_interrupted_cache_entry_is_made_again() -> Result<(), String> {
    let entry = |recipe| {
        format!("RVIVID_CACHE=/tmp/interrupted; . scripts/internal/lib.sh; fill() {{ {recipe}; }}; dir=$(cached entry making fill); echo \"[$(ls $dir)]\"")
    };
    expect(
        &entry("touch $1/half; echo its last words; false; touch $1/never"),
        1,
        "its last words",
    )?;
    expect(&entry("touch $1/whole"), 0, "[whole]")?;
    expect(&entry("false"), 0, "[whole]")
}

fn vm_passes_things_through() -> Result<(), String> {
    let guest = r#"sh -c 'printf "[%s]" "$@" "$(cat in)" $(ls /sys/class/net); modprobe vivid; echo made >out; echo oops >&2; sleep 999 & exit 7' sh "it's" 'a  b' ''"#;
    let command = format!(
        "dir=$(mktemp -d -t 'a b,XXXX'); echo given >\"$dir/in\"; \
         timeout 600 scripts/vm --share \"$dir\" -- {guest} 2>\"$dir/err\" || echo \"$? $(cat \"$dir/out\" \"$dir/err\")\""
    );
    expect(&command, 0, "[it's][a  b][][given][lo]7 made\noops")
}

fn vm_fails_when_the_kernel_does() -> Result<(), String> {
    expect(
        "timeout 600 scripts/vm --kernel uml -- sh -c 'echo \"<4>WARNING: planted\" >/dev/kmsg'",
        125,
        "WARNING: planted",
    )?;
    expect(
        "timeout 600 scripts/vm -- sh -c 'echo c >/proc/sysrq-trigger'",
        125,
        "Kernel panic",
    )
}
