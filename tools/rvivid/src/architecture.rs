// SPDX-License-Identifier: GPL-2.0

//! The architectures whose programs can be run, one row each. Nothing else in the command names one.
//!
//! `scripts/config/architectures` has what building for them needs.

use object::elf::{EM_386, EM_AARCH64, EM_ARM, EM_X86_64};
use std::{env, fs::File, io::Read, path::Path};

/// What the programs of one CPU and word size look like.
pub struct Architecture {
    /// Its name for `--arch` and in messages, and then its other names.
    pub names: &'static [&'static str],
    pub debian: &'static str,
    /// Debian's cross compilers have their libraries in `/usr/TRIPLE`.
    pub triple: &'static str,
    pub elf_machine: u16,
    /// The bytes of a pointer.
    pub word: usize,
    pub guest: &'static Guest,
    pub call_name: fn(usize) -> Option<&'static str>,
    /// The program counter, the stack pointer, the frame pointer, and then others that a walk of the stack may need.
    pub registers: &'static [Register],
    /// The DWARF number of the register in which a call leaves its return address, if it is not pushed.
    pub link: Option<u16>,
    pub without_tables: Fallback,
    /// The bits of a return address that are no signature and no flag.
    pub address_bits: u64,
    /// The first bytes of the code that a signal handler returns to, where that may have no table.
    pub sigreturn: Option<[u8; 8]>,
}

/// How to find the caller of a function that has no table for unwinding.
#[derive(PartialEq)]
pub enum Fallback {
    /// The frame pointer leads to the caller's, and to the return address after that.
    FrameRecords,
    /// The function's first instructions tell.
    ArmPrologues,
}

/// The DWARF number of a register, and its place among the words of a core dump's set and of a signal's frame.
pub type Register = (u16, usize, u64);

/// The virtual machine for a 64-bit architecture, and for the 32-bit one that goes with it.
#[derive(PartialEq)]
pub struct Guest {
    /// The name of its directory, where it is not the host's own.
    pub name: &'static str,
    /// As in `uname -m`, and in the name of QEMU's program.
    pub cpu: &'static str,
    pub qemu_package: &'static str,
    pub machine: &'static str,
    pub emulated_cpu: &'static str,
    /// Instruction counts are comparable only on one kind of CPU.
    pub counting_cpu: &'static str,
    pub kernel_options: &'static str,
    /// KVM needs one of these in /proc/cpuinfo, if there are any.
    pub kvm_flags: &'static [&'static str],
    pub has_uml: bool,
}

// The emulated CPUs lack features that no program needs, and that make emulation slow.
const X86_GUEST: Guest = Guest {
    name: "x86_64",
    cpu: "x86_64",
    qemu_package: "qemu-system-x86",
    machine: "pc",
    emulated_cpu: "max,la57=off,smap=off,smep=off,pku=off,erms=off,fsrm=off",
    counting_cpu: "qemu64",
    kernel_options: "console=ttyS0 tsc=reliable no_timer_check",
    kvm_flags: &["vmx", "svm"],
    has_uml: true,
};
const ARM_GUEST: Guest = Guest {
    name: "arm64",
    cpu: "aarch64",
    qemu_package: "qemu-system-arm",
    machine: "virt,gic-version=max",
    emulated_cpu: "cortex-a76",
    counting_cpu: "cortex-a72",
    kernel_options: "console=ttyAMA0",
    kvm_flags: &[],
    has_uml: false,
};

pub static ALL: [Architecture; 4] = [
    Architecture {
        names: &["x86_64", "x86-64", "amd64"],
        debian: "amd64",
        triple: "x86_64-linux-gnu",
        elf_machine: EM_X86_64,
        word: 8,
        guest: &X86_GUEST,
        call_name: |number| Some(syscalls::x86_64::Sysno::new(number)?.name()),
        registers: &[(16, 16, 21), (7, 19, 20), (6, 4, 15)],
        link: None,
        without_tables: Fallback::FrameRecords,
        address_bits: u64::MAX,
        // `mov $15, %rax`, and half of `syscall`.
        sigreturn: Some([0x48, 0xc7, 0xc0, 0x0f, 0, 0, 0, 0x0f]),
    },
    Architecture {
        names: &["i386", "i686"],
        debian: "i386",
        triple: "i686-linux-gnu",
        elf_machine: EM_386,
        word: 4,
        guest: &X86_GUEST,
        call_name: |number| Some(syscalls::x86::Sysno::new(number)?.name()),
        registers: &[(8, 12, 0), (4, 15, 0), (5, 5, 0), (1, 1, 0)],
        link: None,
        without_tables: Fallback::FrameRecords,
        address_bits: u64::MAX,
        sigreturn: None,
    },
    Architecture {
        names: &["arm64", "aarch64"],
        debian: "arm64",
        triple: "aarch64-linux-gnu",
        elf_machine: EM_AARCH64,
        word: 8,
        guest: &ARM_GUEST,
        call_name: |number| Some(syscalls::aarch64::Sysno::new(number)?.name()),
        registers: &[(32, 32, 71), (31, 31, 70), (29, 29, 68), (30, 30, 69)],
        link: Some(30),
        without_tables: Fallback::FrameRecords,
        address_bits: (1 << 48) - 1,
        // `mov x8, #139`, and `svc #0`.
        sigreturn: Some([0x68, 0x11, 0x80, 0xd2, 0x01, 0, 0, 0xd4]),
    },
    Architecture {
        names: &["arm", "armhf", "armv7l"],
        debian: "armhf",
        triple: "arm-linux-gnueabihf",
        elf_machine: EM_ARM,
        word: 4,
        guest: &ARM_GUEST,
        call_name: |number| Some(syscalls::arm::Sysno::new(number)?.name()),
        // Thumb code has its frame pointer in r7. The last is the status register, which has no DWARF number.
        registers: &[
            (15, 15, 0),
            (13, 13, 0),
            (11, 11, 0),
            (14, 14, 0),
            (7, 7, 0),
            (16, 16, 0),
        ],
        link: Some(14),
        without_tables: Fallback::ArmPrologues,
        address_bits: !1,
        sigreturn: None,
    },
];

/// How many bytes of a file tell its architecture.
const MAGIC_BYTES: usize = 20;

impl Architecture {
    pub fn name(&self) -> &'static str {
        self.names[0]
    }

    pub fn named(name: &str) -> Result<&'static Self, String> {
        let found = ALL.iter().find(|row| row.names.contains(&name));
        let names = || Vec::from_iter(ALL.iter().map(Self::name)).join(", ");
        found.ok_or_else(|| format!("expected one of {}", names()))
    }

    /// That of this program.
    pub fn own() -> &'static Self {
        Self::named(env::consts::ARCH).unwrap_or(&ALL[0])
    }

    pub fn is_foreign(&self) -> bool {
        self.guest != Self::own().guest
    }

    pub fn is_32_bit(&self) -> bool {
        self.word == 4
    }

    /// How its ELF files begin, and the bits of that which count: the class, the byte order and the machine.
    pub fn magic(&self) -> [[u8; MAGIC_BYTES]; 2] {
        let (mut magic, mut mask) = ([0; MAGIC_BYTES], [0; MAGIC_BYTES]);
        magic[..6].copy_from_slice(&[0x7f, b'E', b'L', b'F', self.word as u8 / 4, 1]);
        magic[18..].copy_from_slice(&self.elf_machine.to_le_bytes());
        mask[..6].fill(0xff);
        mask[18..].fill(0xff);
        [magic, mask]
    }

    /// That of a file with this `start`.
    pub fn of(start: &[u8]) -> Option<&'static Self> {
        ALL.iter().find(|row| {
            let [magic, mask] = row.magic();
            start
                .iter()
                .zip(mask)
                .map(|(byte, mask)| byte & mask)
                .eq(magic)
        })
    }

    /// Only a plain file is opened, since reading a FIFO would take a command's input.
    pub fn of_file(path: &Path) -> Option<&'static Self> {
        let mut start = [0; MAGIC_BYTES];
        let mut file = File::open(Some(path).filter(|path| path.is_file())?).ok()?;
        file.read_exact(&mut start)
            .ok()
            .and_then(|()| Self::of(&start))
    }

    /// The numbers and the names of its system calls.
    pub fn calls(&self) -> impl Iterator<Item = (usize, &'static str)> + '_ {
        (0..1024).filter_map(|number| Some((number, (self.call_name)(number)?)))
    }
}

#[test]
fn the_scripts_know_the_same() {
    let table = include_str!("../../../scripts/config/architectures");
    let rows = table.lines().filter(|line| !line.starts_with('#'));
    let rows = Vec::from_iter(rows.map(|line| Vec::from_iter(line.split_whitespace())));
    assert_eq!(rows.len(), ALL.len());
    for row in rows {
        let own = Architecture::named(row[0]).unwrap();
        assert_eq!([own.debian, own.triple], row[1..3]);
        assert_eq!(own.is_32_bit(), row.len() == 4);
        if let [cpu, _, _, _, _, uml, package, serial, ..] = row[..] {
            let guest = own.guest;
            assert_eq!(
                (cpu, uml == "yes", package),
                (guest.cpu, guest.has_uml, guest.qemu_package)
            );
            assert!(guest.kernel_options.contains(&format!("console={serial}0")));
        }
        assert_eq!(
            Architecture::of(&own.magic()[0]).unwrap().name(),
            own.name()
        );
    }
}
