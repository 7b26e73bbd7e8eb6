// SPDX-License-Identifier: GPL-2.0

//! Keeping the start and the end of what the program writes.

use super::watcher::monotonic;
use crate::{
    guest::streams::open_terminal,
    protocol::{link::lock, Streams, User, WindowSize},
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

/// Of each end.
const KEPT_BYTES: usize = 16 << 10;

type Piece = (Duration, Vec<u8>);

#[derive(Default)]
struct Kept {
    start: Vec<Piece>,
    end: VecDeque<Piece>,
    /// The bytes in those two, and those that were between them.
    bytes: [usize; 3],
}

impl Kept {
    fn add(&mut self, piece: Piece) {
        if self.bytes[0] < KEPT_BYTES {
            self.bytes[0] += piece.1.len();
            return self.start.push(piece);
        }
        self.bytes[1] += piece.1.len();
        self.end.push_back(piece);
        while self.bytes[1] > KEPT_BYTES {
            let gone = self.end.pop_front().map_or(0, |(_, bytes)| bytes.len());
            self.bytes[1] -= gone;
            self.bytes[2] += gone;
        }
    }

    fn into_pieces(mut self) -> Vec<Piece> {
        if let (Some((_, first)), gone @ 1..) = (self.end.front_mut(), self.bytes[2]) {
            let half_line = first.iter().position(|&byte| byte == b'\n').unwrap_or(0);
            first.splice(
                ..half_line,
                format!("\n[{} bytes left out]", gone + half_line).into_bytes(),
            );
        }
        self.start.into_iter().chain(self.end).collect()
    }
}

pub struct Output {
    kept: Arc<Mutex<Kept>>,
    /// Its sender goes when all has been read.
    ended: mpsc::Receiver<()>,
}

impl Output {
    /// Gives `command` a terminal, since a program that is killed loses what it has buffered for a pipe.
    pub fn capture(command: &mut Command, user: &User, origin: Duration) -> Result<Self> {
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

    /// Once the program has been killed.
    pub fn finish(self) -> Vec<Piece> {
        let _ = self.ended.recv_timeout(Duration::from_secs(5));
        std::mem::take(&mut *lock(&self.kept)).into_pieces()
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
    assert!(
        text.starts_with("0\n1\n")
            && text.ends_with("99999\n")
            && text.contains(" bytes left out]")
    );
    assert!(text.len() < 2 * KEPT_BYTES + 100);
}
