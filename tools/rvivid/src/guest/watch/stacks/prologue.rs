// SPDX-License-Identifier: GPL-2.0

//! Unwinds one function of a 32-bit Arm program that has no table, by undoing its first instructions.
//!
//! `ioctl` and `abort` of Debian's C library are such functions, and so is C code that was built without `-g`.

use super::{
    exception_index::{LR, PC, SP},
    unwind::Registers,
};

/// What an instruction does to the stack.
#[derive(Clone, Copy, PartialEq)]
enum Effect {
    /// It pushes the registers whose bits are set.
    Push(u32),
    /// It takes so many bytes.
    Reserve(u32),
    None,
}

/// The status register, and its bit that is set in Thumb code.
const STATUS: u16 = 16;
const THUMB: u64 = 1 << 5;
/// A function makes all its room within so many bytes of saving the link register.
const LONGEST: u64 = 64;
/// `mov r7, #119` and `mov r7, #173` in Thumb and in Arm code, which begin the two calls that end a signal handler.
const SIGRETURNS: [u64; 4] = [0x0777_f04f, 0x07ad_f04f, 0xe3a0_7077, 0xe3a0_70ad];

/// The length and the effect of the Thumb instruction that begins `word`.
fn thumb(word: u32) -> (u64, Effect) {
    let (first, second) = (word & 0xffff, word >> 16);
    // These twelve bits are a plain number in `subw`, and a rotated one in `sub.w`.
    let bits = ((first & 0x400) << 1) | ((second & 0x7000) >> 4) | (second & 0xff);
    let effect = match (first & !0x400, second & 0x8f00) {
        _ if first & 0xfe00 == 0xb400 => Effect::Push((first & 0xff) | ((first & 0x100) << 6)),
        _ if first & 0xff80 == 0xb080 => Effect::Reserve(4 * (first & 0x7f)),
        _ if first == 0xe92d => Effect::Push(second),
        _ if first == 0xed2d => Effect::Reserve(4 * (second & 0xff)),
        (0xf2ad, 0x0d00) => Effect::Reserve(bits),
        (0xf1ad, 0x0d00) if bits < 0x100 => Effect::Reserve(bits),
        (0xf1ad, 0x0d00) => Effect::Reserve((0x80 | (bits & 0x7f)).rotate_right(bits >> 7)),
        _ => Effect::None,
    };
    (if first >= 0xe800 { 4 } else { 2 }, effect)
}

fn arm(word: u32) -> (u64, Effect) {
    let effect = match word >> 12 {
        0xe92d0..=0xe92df => Effect::Push(word & 0xffff),
        0xe52de if word & 0xfff == 4 => Effect::Push(1 << LR),
        0xe24dd => Effect::Reserve((word & 0xff).rotate_right(2 * ((word >> 8) & 0xf))),
        0xed2d8 => Effect::Reserve(4 * (word & 0xff)),
        _ => Effect::None,
    };
    (4, effect)
}

/// Whether a return `address` is just after a call, as a true one is. That of a signal handler is at `sigreturn`.
pub fn follows_call(address: u64, word_at: impl Fn(u64) -> Option<u64>) -> bool {
    if word_at(address & !1).is_some_and(|word| SIGRETURNS.contains(&word)) {
        return true;
    }
    let word = (address & !1).checked_sub(4).and_then(word_at).unwrap_or(0);
    match address & 1 {
        1 => word & 0xc000_f800 == 0xc000_f000 || word & 0xff87_0000 == 0x4780_0000,
        _ => {
            word & 0x0f00_0000 == 0x0b00_0000
                || word >> 25 == 0x7d
                || word & 0x0fff_fff0 == 0x012f_ff30
        }
    }
}

/// The caller's registers, for a function that is at `place` and begins no earlier than `start`. Data among the code may
/// look like a push, so a result counts only if it returns to just after a call.
pub fn caller(
    start: u64,
    place: u64,
    is_innermost: bool,
    registers: &Registers,
    word_at: impl Fn(u64) -> Option<u64>,
) -> Option<Registers> {
    let is_thumb = match is_innermost {
        true => registers.get(&STATUS)? & THUMB != 0,
        false => registers.get(&PC)? & 1 != 0,
    };
    let unit = if is_thumb { 2 } else { 4 };
    let decode = if is_thumb { thumb } else { arm };
    let undo = |at: u64| {
        let instruction = |at| Some(decode(word_at(at)? as u32));
        let (length, Effect::Push(saved)) = instruction(at).filter(|_| at % unit == 0)? else {
            return None;
        };
        (saved & (1 << LR) != 0).then_some(())?;
        let size = |effect| match effect {
            Effect::Push(mask) => 4 * u64::from(mask.count_ones()),
            Effect::Reserve(bytes) => bytes.into(),
            Effect::None => 0,
        };
        let (mut caller, mut stack, mut next) =
            (registers.clone(), *registers.get(&SP)?, at + length);
        while next < place.min(at + LONGEST) {
            let (length, effect) = instruction(next)?;
            (next, stack) = (next + length, stack + size(effect));
        }
        for number in (0..16).filter(|number| (saved >> number) & 1 != 0) {
            caller.insert(number, word_at(stack)?);
            stack += 4;
        }
        // A variadic function has put its arguments on the stack before that.
        let earlier = (at.saturating_sub(16).max(start)..at).filter(|at| at % unit == 0);
        let mut effects = earlier.filter_map(|at| Some(instruction(at)?.1));
        stack += effects
            .find(|effect| matches!(effect, Effect::Push(8..16) | Effect::Reserve(..=16)))
            .map_or(0, size);
        let address = caller[&LR];
        caller.extend([(SP, stack), (PC, address)]);
        follows_call(address, &word_at).then_some(caller)
    };
    (start..place).rev().find_map(undo)
}
