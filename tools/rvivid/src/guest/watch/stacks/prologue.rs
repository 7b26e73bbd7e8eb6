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

/// A function makes all its room within so many bytes of saving the link register.
const LONGEST: u64 = 64;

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

/// Whether `word`, the four bytes before a return `address`, ends with a call.
fn is_call(address: u64, word: u32) -> bool {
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
    registers: &Registers,
    word_at: impl Fn(u64) -> Option<u64>,
) -> Option<Registers> {
    let undo = |at: u64, unit: u64, decode: fn(u32) -> (u64, Effect)| {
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
        is_call(address, word_at((address & !1).checked_sub(4)?)? as u32).then_some(caller)
    };
    (start..place)
        .rev()
        .find_map(|at| undo(at, 2, thumb).or_else(|| undo(at, 4, arm)))
}
