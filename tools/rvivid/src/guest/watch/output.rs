// SPDX-License-Identifier: GPL-2.0

//! Keeps the start and the end of a watched program's output, for the reports of `rvivid check`.

use super::monotonic;
use crate::{
    guest::streams::open_terminal,
    protocol::{
        link::lock,
        watch::{Output, Piece},
        Streams, User, WindowSize,
    },
};
use anyhow::Result;
use std::{
    fs::File,
    io::Read,
    os::unix::fs::fchown,
    process::Command,
    sync::{mpsc, Arc, Mutex},
    thread,
    time::Duration,
};

/// How many bytes are kept of the start of the output, and how many of its end.
const KEPT_BYTES: usize = 16 << 10;

/// The output that has been kept so far, with the size of each half.
#[derive(Default)]
struct Kept {
    output: Output,
    start_bytes: usize,
    end_bytes: usize,
}

impl Kept {
    fn add(&mut self, piece: Piece) {
        if self.start_bytes < KEPT_BYTES {
            self.start_bytes += piece.1.len();
            return self.output.start.push(piece);
        }
        self.end_bytes += piece.1.len();
        self.output.end.push_back(piece);
        while self.end_bytes > KEPT_BYTES {
            let gone = self.output.end.pop_front().unwrap_or_default().1.len();
            self.end_bytes -= gone;
            self.output.left_out += gone;
        }
    }

    fn into_output(self) -> Output {
        let mut output = self.output;
        // If output was left out, drop the broken line with which the end begins.
        if let (Some((_, first)), 1..) = (output.end.front_mut(), output.left_out) {
            let half_line = first.iter().position(|&byte| byte == b'\n').unwrap_or(0);
            output.left_out += first.drain(..half_line).len();
        }
        output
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
            let (mut near, mut piece) = (File::from(near), [0; 4096]);
            while let Ok(length @ 1..) = near.read(&mut piece) {
                lock(&kept).add((monotonic().saturating_sub(origin), piece[..length].into()));
            }
            drop(alive);
        });
        Ok(this)
    }

    /// Returns what was kept. Call it once the program has been killed.
    pub fn finish(self) -> Output {
        let _ = self.ended.recv_timeout(Duration::from_secs(5));
        std::mem::take(&mut *lock(&self.kept)).into_output()
    }
}

#[test]
fn a_flood_keeps_its_first_and_last_words() {
    let mut kept = Kept::default();
    (0..100_000).for_each(|number| kept.add((Duration::ZERO, format!("{number}\n").into())));
    let Output {
        start,
        left_out,
        end,
    } = kept.into_output();
    let [start, end] = [start, end.into()]
        .map(|pieces| Vec::from_iter(pieces.into_iter().flat_map(|(_, bytes)| bytes)));
    assert!(start.starts_with(b"0\n1\n") && end.ends_with(b"99999\n"));
    assert!(start.len() + end.len() < 2 * KEPT_BYTES + 100);
    assert_eq!(start.len() + left_out + end.len(), 588_890);
}
