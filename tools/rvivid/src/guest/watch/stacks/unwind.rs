// SPDX-License-Identifier: GPL-2.0

//! Walks the stack of a thread whose process is being dumped.

use super::{
    core_file::Thread,
    image::{self, Image},
};
use crate::protocol::watch::Frame;
use framehop::{
    x86_64::{CacheX86_64, UnwindRegsX86_64, UnwinderX86_64},
    FrameAddress, Unwinder,
};
use std::{
    fs::{self, File},
    os::unix::fs::FileExt,
    path::Path,
};
use zerocopy::IntoBytes;

/// The walk ends after this many functions, as in a recursion that has no end.
const MOST_STEPS: usize = 48;
/// The places of `rip`, `rsp` and `rbp` among the registers of a dump, and among the words of a `ucontext_t`.
const IN_DUMP: [usize; 3] = [16, 19, 4];
const IN_CONTEXT: [u64; 3] = [21, 20, 15];
/// The first bytes of the code that a signal handler returns to: `mov $15, %rax`, and half of `syscall`.
const SIGRETURN: u64 = u64::from_le_bytes([0x48, 0xc7, 0xc0, 0x0f, 0, 0, 0, 0x0f]);

/// The frames of the `thread` whose directory in /proc this is, from the innermost. Those of a signal handler are
/// left out, and so are those of a Python interpreter, which prints its own.
pub fn frames(directory: &Path, thread: &Thread) -> Option<Vec<Frame>> {
    cfg!(target_arch = "x86_64").then_some(())?;
    let maps = String::from_utf8_lossy(&fs::read(directory.join("maps")).ok()?).into_owned();
    let memory = File::open(directory.join("mem")).ok()?;
    let mut word_at = |address| {
        let mut word = 0u64;
        memory
            .read_exact_at(word.as_mut_bytes(), address)
            .map(|()| word)
            .map_err(drop)
    };
    let start = |[ip, sp, bp]: [Option<u64>; 3]| {
        Some((
            FrameAddress::from_instruction_pointer(ip?),
            UnwindRegsX86_64::new(ip?, sp?, bp?),
        ))
    };
    let (mut address, mut registers) =
        start(IN_DUMP.map(|place| thread.registers.get(place).copied()))?;
    let (mut unwinder, mut cache) = (UnwinderX86_64::new(), CacheX86_64::new());
    let (mut images, mut frames) = (Vec::<Image>::new(), vec![]);
    for _ in 0..MOST_STEPS {
        if address.is_return_address() && word_at(address.address()) == Ok(SIGRETURN) {
            (address, registers) =
                start(IN_CONTEXT.map(|place| word_at(registers.sp() + 8 * place).ok()))?;
            frames.clear();
        }
        let place = address.address_for_lookup();
        if images.iter().all(|image| !image.addresses.contains(&place)) {
            let image = Image::at(&maps, &memory, place);
            image
                .iter()
                .flat_map(Image::module)
                .for_each(|module| unwinder.add_module(module));
            images.extend(image);
        }
        match images.iter().find(|image| image.addresses.contains(&place)) {
            Some(image) => frames.extend(image.frames_at(place)),
            None => frames.push(Frame {
                image: format!("{place:#x}"),
                ..Frame::default()
            }),
        }
        let next = unwinder.unwind_frame(address, &mut registers, &mut cache, &mut word_at);
        match next
            .ok()
            .flatten()
            .and_then(FrameAddress::from_return_address)
        {
            Some(next) => address = next,
            None => break,
        }
    }
    let own = frames
        .iter()
        .take_while(|frame| !image::is_python(&frame.image))
        .count();
    frames.truncate(own);
    Some(frames)
}
