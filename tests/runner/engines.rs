// SPDX-License-Identifier: GPL-2.0

//! Tests of the choice between the command's engines, and of what is special to each.

use crate::{
    check::*,
    command::{all, KIT},
};

pub const CHECKS: Checks = &[
    (
        "engines/the_archive_works_on_an_older_debian",
        KIT,
        the_archive_works_on_an_older_debian,
    ),
    (
        "engines/trouble_with_qemu_is_survived",
        KIT,
        trouble_with_qemu_is_survived,
    ),
    ("engines/other_cpus_start_after_the_pci_scan", KIT, || {
        let order = "nproc; dmesg | grep -oE \"PCI host bridge|Booting Node 0 Processor 1\"";
        all(&[(
            &format!("unshare -r $bin/rvivid run --engine emulation -- sh -c '{order}'"),
            0,
            "2\nPCI host bridge\nBooting Node 0 Processor 1\n",
        )])
    }),
    (
        "engines/emulation_takes_over_and_says_why",
        KIT,
        emulation_takes_over_and_says_why,
    ),
    ("engines/a_hidden_32_bit_program_fails_the_run", KIT, || {
        all(&[
            (
                &format!("{NARROW}; echo './narrow || :' >test; rvivid run -- sh test"),
                125,
                "failed: ./narrow (a 32-bit program needs --engine emulation)",
            ),
            (
                "test -e /lib/ld-linux.so.2; rvivid run -- ldd /bin/true",
                0,
                "libc.so",
            ),
        ])
    }),
    ("engines/a_bus_error_reaches_its_handler", KIT, || {
        let program = r#"void leave() { __builtin__exit(9); } int main() { signal(7, leave); asm("mov $1 << 62, %rbp; mov (%rbp), %rax"); }"#;
        all(&[(
            &format!("echo '{program}' | gcc -w -include signal.h -xc -; rvivid run ./a.out"),
            9,
            "",
        )])
    }),
    ("engines/mappings_are_high_unless_asked", KIT, || {
        let program = "int main() { printf(\"%d %d\", (long)mmap(0, 1, 0, 0x22, -1, 0) >> 40 > 0, (long)mmap(0, 1, 0, 0x62, -1, 0) >> 31 == 0); }";
        all(&[(&format!("echo '{program}' | gcc -w -include stdio.h -include sys/mman.h -xc -; rvivid run ./a.out"), 0, "1 1")])
    }),
    (
        "engines/a_core_file_names_the_features_of_the_cpu",
        KIT,
        || {
            // gdb reads them 464 bytes into the note NT_X86_XSTATE. The first two, x87 and SSE, are always there.
            let read = r#"core = open("core", "rb").read(); print("features", core[core.index(b"\2\2\0\0LINUX") + 12 + 464] & 3)"#;
            let crash = "rvivid run -- sh -c 'ulimit -c unlimited; kill -SEGV $$' || :";
            all(&[(&format!("{crash}; python3 -c '{read}'"), 0, "features 3")])
        },
    ),
    ("engines/no_zombie_is_left", KIT, || {
        // Python is the first process there, and reaps only the command.
        let first = r#"import os, subprocess, sys; subprocess.run(sys.argv[1:]); print([name for name in os.listdir("/proc") if name.isdigit()])"#;
        let container = "bwrap --dev-bind / / --unshare-pid --as-pid-1 --proc /proc";
        all(&[(
            &format!("{container} python3 -c '{first}' $bin/rvivid run true"),
            0,
            "['1']",
        )])
    }),
    (
        "engines/uml_needs_little_of_the_host",
        KIT,
        uml_needs_little_of_the_host,
    ),
    ("engines/scattered_memory_is_no_limit", KIT, || {
        // Every other page of these is a mapping on the host, which usually allows 65,530.
        let program = "import mmap; m = mmap.mmap(-1, 1 << 30); pages = range(0, 600 << 20, 8192)\nfor n in pages: m[n] = n % 251\nprint(all(m[n] == n % 251 for _ in range(4) for n in pages))";
        let is_told =
            "test $(grep -c vm.max_map_count err) = $(($(</proc/sys/vm/max_map_count) < 76800))";
        all(&[(
            &format!("rvivid run -- python3 -c '{program}' 2>err; {is_told}"),
            0,
            "True",
        )])
    }),
];

const NARROW: &str = "echo 'int main() { return 7; }' | clang -m32 -o narrow -xc -";

fn emulation_takes_over_and_says_why() -> Outcome {
    let (any, name) = (
        "export RVIVID_ENGINE= RVIVID_MEMORY= RVIVID_KVM=0",
        "grep -c 'User Mode' /proc/cpuinfo",
    );
    let forbidding = "python3 /src/tests/parity/forbid.py seccomp $bin/rvivid";
    all(&[
        (
            &format!("{any}; echo [$(rvivid run -- {name} 2>&1)]"),
            0,
            "[1]",
        ),
        (
            &format!("{any}; rvivid run --cpus 2 -- nproc"),
            0,
            "--cpus asks for more than one CPU\n2\n",
        ),
        (
            &format!("{any}; {NARROW}; rvivid run -- sh -c 'cd .; ./narrow'"),
            7,
            "narrow is a 32-bit program",
        ),
        (
            &format!("{any}; {forbidding} run -- {name}"),
            1,
            "SECCOMP userspace requested but not functional",
        ),
        (
            &format!("{any}; install /dev/null gdb; rvivid run -- echo ./gdb"),
            0,
            "gdb may need hardware watchpoints",
        ),
        (
            &format!("{any}; install /dev/null gdb; PATH=/none $bin/rvivid run -- /bin/echo ./gdb"),
            0,
            "./gdb",
        ),
        (
            "bwrap --bind / / --dev /dev $bin/rvivid run --engine kvm true",
            125,
            "KVM cannot serve: there is no /dev/kvm",
        ),
        (
            "install -m 0 /dev/null kvm; bwrap --bind / / --dev /dev --bind kvm /dev/kvm --cap-drop ALL $bin/rvivid run --engine kvm true",
            125,
            "joining the group kvm",
        ),
        (
            "rvivid run --engine uml --cpus 2 -- true",
            125,
            "User-Mode Linux cannot serve: --cpus",
        ),
    ])
}

/// Docker forbids `personality`, and gives a small /dev/shm. An old host has no `close_range`.
/// The second run reads more files than may be open.
fn uml_needs_little_of_the_host() -> Outcome {
    let container = "bwrap --dev-bind / / --size 4096 --tmpfs /dev/shm python3 /src/tests/parity/forbid.py personality python3 /src/tests/parity/forbid.py close_range";
    all(&[
        (&format!("{container} $bin/rvivid run -- sh -c 'head -c 100M /dev/zero >/tmp/f; wc -c </tmp/f'"), 0, "104857600"),
        ("ulimit -n 150; rvivid run -- sh -c 'cat /usr/include/linux/*.h' | cmp - <(sh -c 'cat /usr/include/linux/*.h')", 0, ""),
    ])
}

/// KVM fails, the boot warns, and the cache is on a tmpfs, has other directories, and gets damaged.
fn trouble_with_qemu_is_survived() -> Outcome {
    let no_kvm = r#"printf '#!/bin/sh\ncase "$*" in *"accel kvm"*) exit 1; esac; exec qemu-system-x86_64 "$@"' | install /dev/stdin qemu"#;
    let settings = "unset RVIVID_ENGINE; export RVIVID_QEMU=-nodefaults RVIVID_CACHE=$PWD/cache RVIVID_QEMU_PROGRAM=./qemu RVIVID_KVM=1";
    let run = "rvivid run -- test -c /dev/video0";
    // The kernel warns of this parameter while it boots.
    let warning = "export RVIVID_APPEND=rcutree.rcu_fanout_leaf=1";
    let others = "mkdir -p cache/machines/{a,b,c,d,0123456789abcdef/mine}";
    let size = "du -s cache";
    all(&[
        (
            &format!(
                "{no_kvm}; {settings}; {warning}; {others}; {run} 2>err; before=$({size}); \
                 rvivid run -- sh -ec 'head -c 100M /dev/zero >/tmp/f; dmesg | grep -q WARNING' 2>>err; test \"$before\" = \"$({size})\"; \
                 test $(grep -c 'without KVM' err) = 2; echo >cache/machines/*/devices; {run} 2>err; \
                 grep -q 'without a saved machine' err; echo cache/machines/*; rm -r cache"
            ),
            0,
            "cache/machines/0123456789abcdef cache/machines/a cache/machines/b cache/machines/c cache/machines/d\n",
        ),
        ("RVIVID_QEMU_PROGRAM=/none rvivid run --engine emulation -- true", 125, "cannot start /none"),
    ])
}

/// As an ordinary user, with no network, no user namespaces and nothing of the checkout, and first with no QEMU. The
/// group `video` has Fedora's id.
fn the_archive_works_on_an_older_debian() -> Outcome {
    let unpack = "archive=/src/$(/src/packaging/make-dist); test $(stat -c %s $archive) -le 60000000; \
                  mkdir 'my tools'; tar -xf $archive -C 'my tools' --strip-components=1; ln -s 'my tools/bin/rvivid' .; cp /src/samples/pytest/*.py .; \
                  printf 'root:x:0:\\nvideo:x:39:\\n' >group";
    let enter = "bwrap --unshare-user --uid 1000 --gid 1000 --disable-userns --unshare-net --ro-bind $(/src/scripts/internal/older-debian) / \
                 --ro-bind group /etc/group --dev /dev --proc /proc --tmpfs /tmp --bind . /work --chdir /work --clearenv --setenv HOME /tmp --setenv PATH /usr/bin";
    let runs = "PATH=/none ./rvivid run -- /usr/bin/test -c /dev/video0; ./rvivid run --script \"at 2 drop\" -- v4l2-ctl --stream-mmap --stream-count=5; \
                ./rvivid run -- sh -ec \"id -u; stat -c %g /dev/video0; rvivid script unplug\\;plug; stat -c %g /dev/video0; touch /run/mine\" >ids; test $(paste -sd: ids) = 1000:39:39; ./rvivid run --script \"unplug; plug\" -- cat /sys/kernel/debug/rvivid/cam0/handles; \
                ./rvivid run -- pytest-3 -q; ./rvivid run --engine emulation --script \"at 2 drop\" -- v4l2-ctl --stream-mmap --stream-count=5";
    all(&[(
        &format!("{unpack}; timeout 1200 {enter} sh -ec '{runs}'"),
        0,
        "2 passed",
    )])
}
