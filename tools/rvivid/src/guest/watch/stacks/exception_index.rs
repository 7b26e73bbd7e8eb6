// SPDX-License-Identifier: GPL-2.0

//! Unwinds one function of a 32-bit Arm program by `.ARM.exidx`, which its libraries have in place of DWARF's tables.
//!
//! The format is that of the Exception Handling ABI for the Arm Architecture.

use super::{
    image::Image,
    unwind::{Caller, Registers},
};
use crate::guest::watch::syscalls::number_at;
use std::fs::File;

pub const SP: u16 = 13;
pub const LR: u16 = 14;
pub const PC: u16 = 15;
/// The top bit of a word says that it has instructions, and is no offset.
const IS_COMPACT: u32 = 1 << 31;
const CANNOT_UNWIND: u32 = 1;

/// The caller, given the registers of the function that has the file's own address `own`.
pub fn caller(image: &Image, own: u64, registers: Registers, memory: &File) -> Option<Caller> {
    let (start, index) = image.section(".ARM.exidx")?;
    let word_at = |address: u32| {
        let word = number_at(memory, image.bias.wrapping_add(address.into()), 4)?;
        Some(word as u32)
    };
    // An offset has 31 bits and a sign, and counts from its own place.
    let target = |place: u32| Some(place.wrapping_add_signed((word_at(place)? << 1) as i32 >> 1));
    let entries = Vec::from_iter((start as u32..).step_by(8).take(index.len() / 8));
    let after = entries.partition_point(|&entry| target(entry) <= Some(own as u32));
    let mut place = entries.get(after.checked_sub(1)?)? + 4;
    let first = word_at(place).filter(|&word| word != CANNOT_UNWIND)?;
    if first & IS_COMPACT == 0 {
        place = target(place)?;
    }
    let (skipped, more_words) = match word_at(place)?.to_be_bytes() {
        [0x80, ..] => (1, 0),
        [0x81 | 0x82, count, ..] => (2, count),
        // This is the offset of a language's own routine. Those of C, C++ and Rust are followed alike.
        _ => {
            place = place.wrapping_add(4);
            (1, word_at(place)?.to_be_bytes()[0])
        }
    };
    let words = (0..=more_words).map(|index| word_at(place.wrapping_add(4 * u32::from(index))));
    let words = words.collect::<Option<Vec<_>>>()?;
    let instructions = words.into_iter().flat_map(u32::to_be_bytes).skip(skipped);
    execute(instructions, registers, |address| {
        number_at(memory, address, 4)
    })
}

fn execute(
    mut bytes: impl Iterator<Item = u8>,
    mut registers: Registers,
    word_at: impl Fn(u64) -> Option<u64>,
) -> Option<Caller> {
    let mut stack = registers.remove(&SP)?;
    registers.remove(&PC);
    while let Some(byte) = bytes.next() {
        let (low, mut operand) = (u64::from(byte & 0xf), || bytes.next().map(u64::from));
        // Each instruction moves the stack pointer, or pops the registers whose bits are set.
        let mut popped = 0;
        match byte {
            0x00..=0x3f => stack += 4 * (u64::from(byte) + 1),
            0x40..=0x7f => stack = stack.checked_sub(4 * (u64::from(byte & 0x3f) + 1))?,
            0x80..=0x8f => {
                popped = Some((low << 12) | (operand()? << 4)).filter(|&mask| mask != 0)?
            }
            0x90..=0x9f => stack = *registers.get(&(low as u16))?,
            0xa0..=0xaf => popped = (((2 << (low & 7)) - 1) << 4) | ((low >> 3) << LR),
            0xb0 => break,
            0xb1 => popped = operand()?,
            0xb2 => {
                stack += 0x204;
                for shift in [2, 9, 16, 23] {
                    let part = operand()?;
                    stack += (part & 0x7f) << shift;
                    if part < 0x80 {
                        break;
                    }
                }
            }
            // The rest pop floating-point registers.
            0xb3 => stack += 8 * (operand()? & 0xf) + 12,
            0xb8..=0xbf => stack += 8 * (low & 7) + 12,
            0xc8 | 0xc9 => stack += 8 * (operand()? & 0xf) + 8,
            0xd0..=0xd7 => stack += 8 * low + 8,
            _ => return None,
        }
        for number in (0..16).filter(|number| (popped >> number) & 1 != 0) {
            registers.insert(number, word_at(stack)?);
            stack += 4;
        }
        stack = registers.remove(&SP).unwrap_or(stack);
    }
    let address = registers.get(&PC).or(registers.get(&LR)).copied()?;
    // Only the frame of a signal has the program counter itself.
    let was_stopped = registers.contains_key(&PC);
    registers.extend([(SP, stack), (PC, address)]);
    Some(Caller {
        registers,
        was_stopped,
    })
}

#[test]
fn each_kind_of_instruction_finds_the_return_address() {
    // Each word of this stack holds its own address.
    let run = |bytes: &[u8]| {
        let registers = Registers::from([(7, 500), (SP, 100), (LR, 1)]);
        let caller = execute(bytes.iter().copied(), registers, Some)?.registers;
        Some((caller[&SP], caller[&PC]))
    };
    assert_eq!(run(&[0xb0, 0x01]), Some((100, 1)));
    assert_eq!(run(&[0x01, 0xa9]), Some((120, 116)));
    assert_eq!(run(&[0x97, 0x40, 0x84, 0x08]), Some((504, 500)));
    assert_eq!(
        run(&[0xb2, 0x81, 0x01, 0xc9, 0x81]),
        Some((100 + 0x204 + 516 + 16, 1))
    );
    assert_eq!(run(&[0xb1, 0x03, 0x8a, 0x00]), Some((108, 112)));
    assert_eq!(run(&[0x80, 0x00]), None);
}
