// SPDX-License-Identifier: GPL-2.0

//! The rules that scripts set with `declare`, `refuse`, `sequence` and `frame-sequence`.
//!
//! The nodes consult them whenever a program subscribes, or starts a stream.

use crate::language::Rule;
use camera_model::settings::NodeKind;
use core::fmt;
use event_queue::Policy;
use text::{
    Errno,
    Failure, //
};

/// The most event types that can be declared, and that can be refused. It is small enough for all
/// rules to be listed in one configfs page.
const MAX_KINDS: usize = 32;

/// A value for each of a few event types. The key `K` is a type, or a node and a type.
#[derive(Clone, Copy)]
struct ByKind<K, T>([Option<(K, T)>; MAX_KINDS]);

impl<K: Copy + PartialEq, T: Copy> ByKind<K, T> {
    const EMPTY: Self = Self([None; MAX_KINDS]);

    /// The event types with their values. Entries are never removed singly, so the first empty
    /// place ends the list.
    fn iter(&self) -> impl Iterator<Item = (K, T)> + '_ {
        self.0.iter().map_while(|entry| *entry)
    }

    fn get(&self, kind: K) -> Option<T> {
        self.iter()
            .find(|&(found, _)| found == kind)
            .map(|(_, value)| value)
    }

    fn set(&mut self, kind: K, value: T) -> Result<(), Failure> {
        const FULL: Failure = Failure::new(
            Errno::ENOSPC,
            "at most 32 types can be declared, and 32 refused",
        );
        let place = self
            .0
            .iter_mut()
            .find(|entry| entry.is_none_or(|(found, _)| found == kind));
        *place.ok_or(FULL)? = Some((kind, value));
        Ok(())
    }
}

/// The rules that are in force.
#[derive(Clone, Copy)]
pub struct Rules {
    declared: ByKind<(NodeKind, u32), Policy>,
    refused: ByKind<u32, Errno>,
    all_refused: Option<Errno>,
    pub(crate) first_sequence: u32,
    /// The `sequence` of each stream's first frame.
    pub frame_sequence: u32,
}

impl Rules {
    pub(crate) const NONE: Self = Self {
        declared: ByKind::EMPTY,
        refused: ByKind::EMPTY,
        all_refused: None,
        first_sequence: 0,
        frame_sequence: 0,
    };

    /// How to queue `kind` on `node`, if a script has declared it.
    pub fn declared(&self, node: NodeKind, kind: u32) -> Option<Policy> {
        self.declared.get((node, kind))
    }

    /// The error for a new subscription to `kind`, if that is refused.
    pub fn refusal(&self, kind: u32) -> Option<Errno> {
        self.refused.get(kind).or(self.all_refused)
    }

    pub(crate) fn apply(&mut self, rule: Rule) -> Result<(), Failure> {
        match rule {
            Rule::Declare(node, kind, policy) => self.declared.set((node, kind), policy)?,
            Rule::Refuse(Some(kind), errno) => self.refused.set(kind, errno)?,
            Rule::Refuse(None, errno) => self.all_refused = Some(errno),
            Rule::Accept => (self.refused, self.all_refused) = (ByKind::EMPTY, None),
            Rule::FirstSequence(sequence) => self.first_sequence = sequence,
            Rule::FrameSequence(sequence) => self.frame_sequence = sequence,
        }
        Ok(())
    }
}

/// Shows the rules as a script that would put them in force.
impl fmt::Display for Rules {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let declared = self
            .declared
            .iter()
            .map(|((node, kind), policy)| Rule::Declare(node, kind, policy));
        declared
            .chain(
                self.refused
                    .iter()
                    .map(|(kind, errno)| Rule::Refuse(Some(kind), errno)),
            )
            .chain(self.all_refused.map(|errno| Rule::Refuse(None, errno)))
            .chain((self.first_sequence != 0).then_some(Rule::FirstSequence(self.first_sequence)))
            .chain((self.frame_sequence != 0).then_some(Rule::FrameSequence(self.frame_sequence)))
            .try_for_each(|rule| writeln!(f, "{rule}"))
    }
}
