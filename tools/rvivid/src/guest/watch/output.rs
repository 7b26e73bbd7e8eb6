// SPDX-License-Identifier: GPL-2.0

//! Collects a watched program's output between two looks. Of a flood, it keeps the start and the end.

use super::monotonic;
use crate::{
    guest::streams::open_terminal,
    protocol::{link::lock, watch::Piece, Streams, User, WindowSize},
};
use anyhow::Result;
use std::{
    collections::VecDeque,
    fs::File,
    io::Read,
    os::unix::fs::fchown,
    process::Command,
    sync::{mpsc, Arc, Mutex},
    thread,
    time::Duration,
};

/// How many bytes are kept of the start of the output, and how many of its end.
const KEPT_BYTES: usize = 4 << 10;

/// The output that has been kept so far, with the size of each half.
#[derive(Default)]
struct Kept {
    start: Vec<Piece>,
    /// How many bytes came between the two halves.
    left_out: usize,
    end: VecDeque<Piece>,
    start_bytes: usize,
    end_bytes: usize,
}

impl Kept {
    fn add(&mut self, piece: Piece) {
        if self.start_bytes < KEPT_BYTES {
            self.start_bytes += piece.1.len();
            return self.start.push(piece);
        }
        self.end_bytes += piece.1.len();
        self.end.push_back(piece);
        while self.end_bytes > KEPT_BYTES {
            let gone = self.end.pop_front().unwrap_or_default().1.len();
            self.end_bytes -= gone;
            self.left_out += gone;
        }
    }

    /// The output, with a line in place of any that was left out.
    fn into_pieces(mut self) -> Vec<Piece> {
        if let (Some((time, first)), 1..) = (self.end.front_mut(), self.left_out) {
            // Drop the broken line with which the end begins.
            let half_line = first.iter().position(|&byte| byte == b'\n').unwrap_or(0);
            let count = self.left_out + first.drain(..half_line).len();
            self.start
                .push((*time, format!("\n[{count} bytes left out]\n").into()));
        }
        self.start.into_iter().chain(self.end).collect()
    }
}

/// Reads the program's output from a thread.
pub struct Capture {
    kept: Arc<Mutex<Kept>>,
    /// The thread drops the sender of this channel when it has read everything.
    ended: mpsc::Receiver<()>,
}

impl Capture {
    /// Starts to capture the output of `command`, with times counted from `origin`. The output goes
    /// to a terminal, since a program that is killed loses what it has buffered for a pipe.
    pub fn start(command: &mut Command, user: &User, origin: Duration) -> Result<Self> {
        let size = WindowSize {
            rows: 24,
            columns: 200,
        };
        let (near, far) = open_terminal(&Streams {
            size,
            ..Streams::default()
        })?;
        fchown(&far, Some(user.uid), Some(user.gid))?;
        command.stdout(far.try_clone()?).stderr(far);
        let (kept, (alive, ended)) = (Arc::<Mutex<Kept>>::default(), mpsc::channel());
        let this = Self {
            kept: kept.clone(),
            ended,
        };
        thread::spawn(move || {
            let (mut near, mut piece) = (File::from(near), [0; KEPT_BYTES / 4]);
            while let Ok(length @ 1..) = near.read(&mut piece) {
                lock(&kept).add((monotonic().saturating_sub(origin), piece[..length].into()));
            }
            drop(alive);
        });
        Ok(this)
    }

    /// The output since the last call.
    pub fn take(&self) -> Vec<Piece> {
        std::mem::take(&mut *lock(&self.kept)).into_pieces()
    }

    /// The rest of the output. Call it once the program has been killed.
    pub fn finish(self) -> Vec<Piece> {
        let _ = self.ended.recv_timeout(Duration::from_secs(5));
        self.take()
    }
}

#[test]
fn a_flood_keeps_its_first_and_last_words() {
    let mut kept = Kept::default();
    (0..100_000).for_each(|number| kept.add((Duration::ZERO, format!("{number}\n").into())));
    let text = String::from_utf8(
        kept.into_pieces()
            .into_iter()
            .flat_map(|(_, bytes)| bytes)
            .collect(),
    )
    .unwrap();
    let (start, rest) = text.split_once("\n[").unwrap();
    let (left_out, end) = rest.split_once(" bytes left out]\n").unwrap();
    assert!(start.starts_with("0\n1\n") && end.ends_with("99999\n"));
    assert!(start.len() + end.len() < 2 * KEPT_BYTES + 100);
    assert_eq!(
        start.len() + left_out.parse::<usize>().unwrap() + end.len(),
        588_890
    );
}
