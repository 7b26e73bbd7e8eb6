// SPDX-License-Identifier: GPL-2.0

//! Walks the stack of a thread whose process is being dumped.
//!
//! gimli reads DWARF's tables. framehop would do the rest, but knows no 32-bit CPU, and nor the tables of arm64 code that
//! signs its return addresses, as all of Debian's does.

use super::{
    core_file::Thread,
    exception_index,
    image::{self, Image},
    prologue,
};
use crate::{
    architecture::{Architecture, Fallback},
    guest::watch::syscalls::number_at,
    protocol::watch::Frame,
};
use gimli::{
    BaseAddresses, CfaRule, DebugFrame, EhFrame, EndianSlice, EvaluationResult, LittleEndian,
    Location, RegisterRule, UnwindContext, UnwindExpression, UnwindSection, Value, Vendor,
};
use std::{
    collections::BTreeMap,
    fs::{self, File},
    path::Path,
};

/// The walk ends after this many functions, as in a recursion that has no end.
const MOST_STEPS: usize = 48;
/// How far before its present instruction a function that has no name may begin.
const LONGEST_FUNCTION: u64 = 4096;

/// The values that are known, by their DWARF numbers.
pub type Registers = BTreeMap<u16, u64>;
type Bytes<'a> = EndianSlice<'a, LittleEndian>;

pub struct Caller {
    pub registers: Registers,
    /// Whether it has made no call, but was stopped by a signal.
    pub was_stopped: bool,
}

/// The state of one function on the stack.
struct Walk {
    architecture: &'static Architecture,
    memory: File,
    registers: Registers,
    /// Whether the function was stopped at its program counter, and has not made a call that returns there.
    is_innermost: bool,
    /// Whether the function before had no table, and so may have had more on the stack than was thought.
    is_unsure: bool,
}

/// The frames of the `thread` whose directory in /proc this is, from the innermost. Those of a signal handler are
/// left out, and so are those of a Python interpreter, which prints its own.
pub fn frames(directory: &Path, thread: &Thread) -> Option<Vec<Frame>> {
    let architecture = thread.architecture;
    let maps = String::from_utf8_lossy(&fs::read(directory.join("maps")).ok()?).into_owned();
    let dumped = architecture.registers.iter();
    let dumped = dumped.map(|&(number, place, _)| Some((number, *thread.registers.get(place)?)));
    let mut walk = Walk {
        architecture,
        memory: File::open(directory.join("mem")).ok()?,
        registers: dumped.collect::<Option<_>>()?,
        is_innermost: true,
        is_unsure: false,
    };
    let (mut images, mut frames) = (Vec::<Image>::new(), vec![]);
    for _ in 0..MOST_STEPS {
        if walk.leave_handler().is_some() {
            frames.clear();
        }
        let Some(place) = walk.place() else {
            break;
        };
        if images.iter().all(|image| !image.addresses.contains(&place)) {
            images.extend(Image::at(
                &maps,
                &walk.memory,
                place,
                architecture.address_bits,
            ));
        }
        let image = images.iter().find(|image| image.addresses.contains(&place));
        match image {
            Some(image) => frames.extend(image.frames_at(place)),
            None => frames.push(Frame {
                image: format!("{place:#x}"),
                ..Frame::default()
            }),
        }
        let caller = walk.caller(image, place);
        let Some(caller) = caller.filter(|caller| caller.registers != walk.registers) else {
            break;
        };
        if caller.was_stopped {
            frames.clear();
        }
        walk.registers = caller.registers;
        walk.is_innermost = caller.was_stopped;
    }
    let own = frames
        .iter()
        .take_while(|frame| !image::is_python(&frame.image))
        .count();
    frames.truncate(own);
    Some(frames)
}

impl Walk {
    /// The numbers of the program counter, the stack pointer and the frame pointer.
    fn pointers(&self) -> [u16; 3] {
        [0, 1, 2].map(|index| self.architecture.registers[index].0)
    }

    fn get(&self, number: u16) -> Option<u64> {
        self.registers.get(&number).copied()
    }

    fn word_at(&self, address: u64) -> Option<u64> {
        number_at(&self.memory, address, self.architecture.word)
    }

    /// An address within the instruction that the function is at. There is none beyond the outermost function.
    fn place(&self) -> Option<u64> {
        let address = self.get(self.pointers()[0])? & self.architecture.address_bits;
        address.checked_sub(u64::from(!self.is_innermost))
    }

    /// If a signal handler returns here, goes on to the function that the signal has stopped.
    fn leave_handler(&mut self) -> Option<()> {
        let code = number_at(&self.memory, self.place()? + 1, 8)?;
        (!self.is_innermost && Some(code.to_le_bytes()) == self.architecture.sigreturn)
            .then_some(())?;
        let frame = self.get(self.pointers()[1])?;
        let saved = self.architecture.registers.iter();
        let saved = saved.map(|&(number, _, place)| {
            Some((number, self.word_at(frame.checked_add(8 * place)?)?))
        });
        self.registers = saved.collect::<Option<_>>()?;
        self.is_innermost = true;
        Some(())
    }

    /// On 32-bit Arm, a guess is tested. If it fails where the stack pointer is unsure, a little more is taken off the stack.
    fn caller(&mut self, image: Option<&Image>, place: u64) -> Option<Caller> {
        let is_tested = self.architecture.without_tables == Fallback::ArmPrologues;
        let [counter, stack, _] = self.pointers();
        for _ in 0..if is_tested && self.is_unsure { 16 } else { 1 } {
            let by_tables = image.and_then(|image| self.caller_by_tables(image, place));
            let is_unsure = by_tables.is_none();
            let caller = by_tables.or_else(|| {
                let registers = self.caller_without_tables(image, place)?;
                Some(Caller {
                    registers,
                    was_stopped: false,
                })
            });
            let is_sound = |caller: &Caller| {
                let address = caller.registers.get(&counter).copied().unwrap_or(0);
                !is_tested
                    || caller.was_stopped
                    || prologue::follows_call(address, |at| self.word_at(at))
            };
            if let Some(caller) = caller.filter(is_sound) {
                self.is_unsure = is_unsure;
                return Some(caller);
            }
            *self.registers.get_mut(&stack)? += 4;
        }
        None
    }

    fn caller_by_tables(&self, image: &Image, place: u64) -> Option<Caller> {
        let own = place.wrapping_sub(image.bias);
        // The signing of return addresses is the only extension that these tables have on any of our CPUs.
        macro_rules! by_dwarf {
            ($kind:ident, $name:literal) => {
                image.section($name).and_then(|(address, bytes)| {
                    let mut section = $kind::new(&bytes, LittleEndian);
                    section.set_address_size(self.architecture.word as u8);
                    section.set_vendor(Vendor::AArch64);
                    self.caller_by_dwarf(&section, address, own)
                })
            };
        }
        by_dwarf!(EhFrame, ".eh_frame")
            .or_else(|| by_dwarf!(DebugFrame, ".debug_frame"))
            .or_else(|| exception_index::caller(image, own, self.registers.clone(), &self.memory))
    }

    fn caller_by_dwarf<'a, Section: UnwindSection<Bytes<'a>>>(
        &self,
        section: &Section,
        address: u64,
        own: u64,
    ) -> Option<Caller> {
        let bases = BaseAddresses::default().set_eh_frame(address);
        let entry = section
            .fde_for_address(&bases, own, Section::cie_from_offset)
            .ok()?;
        let mut context = Box::new(UnwindContext::new());
        let row = entry
            .unwind_info_for_address(section, &bases, &mut context, own)
            .ok()?;
        let evaluate = |expression: &UnwindExpression<usize>, frame: Option<u64>| {
            let mut evaluation = expression
                .get(section)
                .ok()?
                .evaluation(entry.cie().encoding());
            evaluation.set_max_iterations(100);
            frame
                .into_iter()
                .for_each(|frame| evaluation.set_initial_value(frame));
            let mut state = evaluation.evaluate();
            loop {
                state = match state.ok()? {
                    EvaluationResult::RequiresRegister { register, .. } => {
                        evaluation.resume_with_register(Value::Generic(self.get(register.0)?))
                    }
                    EvaluationResult::RequiresMemory { address, .. } => {
                        evaluation.resume_with_memory(Value::Generic(self.word_at(address)?))
                    }
                    EvaluationResult::Complete => match evaluation.as_result().first()?.location {
                        Location::Address { address } => return Some(address),
                        _ => return None,
                    },
                    _ => return None,
                };
            }
        };
        let frame = match row.cfa() {
            CfaRule::RegisterAndOffset { register, offset } => {
                self.get(register.0)?.wrapping_add_signed(*offset)
            }
            CfaRule::Expression(expression) => evaluate(expression, None)?,
        };
        let [counter, stack, _] = self.pointers();
        let mut caller = self.registers.clone();
        caller.insert(stack, frame);
        for (register, rule) in row.registers() {
            let value = match rule {
                RegisterRule::Offset(offset) => self.word_at(frame.wrapping_add_signed(*offset)),
                RegisterRule::Register(other) => self.get(other.0),
                RegisterRule::Expression(at) => {
                    evaluate(at, Some(frame)).and_then(|at| self.word_at(at))
                }
                _ => continue,
            };
            caller.insert(register.0, value?);
        }
        // A function that has not saved its return address has it in the link register, or is the outermost.
        let returns = entry.cie().return_address_register();
        let is_saved = row.register(returns) != RegisterRule::Undefined;
        let is_known = is_saved || (self.is_innermost && self.architecture.link.is_some());
        let address = caller.get(&returns.0).copied().filter(|_| is_known);
        caller.insert(counter, address.unwrap_or(0));
        Some(Caller {
            registers: caller,
            was_stopped: entry.is_signal_trampoline(),
        })
    }

    fn caller_without_tables(&self, image: Option<&Image>, place: u64) -> Option<Registers> {
        let [counter, stack, frame] = self.pointers();
        let word = self.architecture.word as u64;
        let fallback = &self.architecture.without_tables;
        if let Some(image) = image.filter(|_| *fallback == Fallback::ArmPrologues) {
            let symbol = image.symbol_at(place.wrapping_sub(image.bias));
            let start = symbol.map(|(start, _)| start.wrapping_add(image.bias));
            let start = start.unwrap_or(place.saturating_sub(LONGEST_FUNCTION));
            if let Some(caller) =
                prologue::caller(start, place, self.is_innermost, &self.registers, |at| {
                    self.word_at(at)
                })
            {
                return Some(caller);
            }
        }
        let mut caller = self.registers.clone();
        // Such a function has just been called, as through a bad pointer, or needs no frame. Code that is in no
        // file comes from a JIT compiler, and has frames.
        if self.is_innermost && (image.is_some() || self.word_at(place).is_none()) {
            match self.architecture.link {
                Some(link) => caller.extend([(counter, self.get(link)?)]),
                None => {
                    let top = self.get(stack)?;
                    caller.extend([
                        (counter, self.word_at(top)?),
                        (stack, top.checked_add(word)?),
                    ]);
                }
            }
            return Some(caller);
        }
        let record = self
            .get(frame)
            .filter(|_| *fallback == Fallback::FrameRecords)?;
        (record >= self.get(stack)?).then_some(())?;
        caller.insert(frame, self.word_at(record)?);
        caller.insert(counter, self.word_at(record.checked_add(word)?)?);
        caller.insert(stack, record.checked_add(2 * word)?);
        Some(caller)
    }
}
