// SPDX-License-Identifier: GPL-2.0

//! Runs several scenarios at once. In real time, a scenario mostly waits for frames, and so leaves the host idle.

use super::record::baseline::Baseline;
use crate::protocol::link::lock;
use anyhow::Result;
use std::{
    sync::{mpsc, Mutex, RwLock},
    thread,
};

/// A program is small if its healthy run stays below this share of a CPU, and this many kB of memory.
const SMALL: (f32, usize) = (0.2, 200 << 10);
const MOST_JOBS: usize = 4;

/// How many scenarios to run at once, for a program whose runs cannot disturb each other.
pub fn suiting(healthy: &Baseline, skips_idle: bool) -> usize {
    let cpus = thread::available_parallelism().map_or(1, usize::from);
    if healthy
        .holdings
        .is_none_or(|held| held.memory[0] >= SMALL.1)
    {
        1
    } else if skips_idle {
        // Such a run keeps one CPU busy, and does not notice the others.
        MOST_JOBS.min(cpus)
    } else if healthy.load.cpu_share < SMALL.0 {
        MOST_JOBS.min(2 * cpus)
    } else {
        1
    }
}

/// Lets runs go on side by side, until it turns out that they can meet.
#[derive(Default)]
pub struct Turns(RwLock<()>);

impl Turns {
    /// A program may change a file only once it has met a fault. A `run` that may have been disturbed by
    /// that is repeated alone, and all later ones go alone too.
    pub fn take<R>(&self, may_overlap: impl Fn() -> bool, run: impl Fn() -> R) -> R {
        if may_overlap() {
            let _beside_others = self.0.read();
            let result = run();
            if may_overlap() {
                return result;
            }
        }
        let _alone = self.0.write();
        run()
    }
}

/// Does the `work` on up to `jobs` items at once. `take` gets a function for each item in their order, which
/// waits for its result. After an error of `take`, no more work is begun.
pub fn in_order<T: Send, R: Send>(
    jobs: usize,
    items: Vec<T>,
    work: impl Fn(T) -> R + Sync,
    mut take: impl FnMut(&dyn Fn() -> Result<R>) -> Result<()>,
) -> Result<()> {
    let (senders, results): (Vec<_>, Vec<_>) = items.iter().map(|_| mpsc::channel()).unzip();
    let waiting = Mutex::new(items.into_iter().zip(senders));
    let next = || lock(&waiting).next();
    thread::scope(|scope| {
        for _ in 0..jobs {
            scope.spawn(|| {
                while let Some((item, result)) = next() {
                    let _ = result.send(work(item));
                }
            });
        }
        let taken = results
            .iter()
            .try_for_each(|result| take(&|| Ok(result.recv()?)));
        lock(&waiting).by_ref().for_each(drop);
        taken
    })
}

#[test]
fn results_keep_their_order_while_work_overlaps() {
    let (both, mut taken) = (std::sync::Barrier::new(2), vec![]);
    let work = |item| (both.wait(), item).1;
    in_order(2, vec![1, 2, 3, 4], work, |result| {
        result().map(|item| taken.push(item))
    })
    .unwrap();
    assert_eq!(taken, [1, 2, 3, 4]);
}
