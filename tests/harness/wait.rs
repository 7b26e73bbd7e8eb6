// SPDX-License-Identifier: GPL-2.0

//! Waiting for conditions, and making other threads wait.

use crate::{outcome, sys::*, Mapping, Node};
use std::{
    fs,
    os::{
        fd::{AsRawFd, FromRawFd, OwnedFd},
        unix::thread::JoinHandleExt,
    },
    sync::mpsc,
    thread::{self, JoinHandle},
    time::{Duration, Instant},
};

/// How long anything may take before it counts as stuck.
pub const PATIENCE: Duration = Duration::from_secs(120);

#[track_caller]
pub fn eventually(what: &str, mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < PATIENCE, "timed out waiting until {what}");
        thread::sleep(Duration::from_millis(5));
    }
}

pub fn monotonic_ns() -> u64 {
    let mut now = libc::timespec {
        tv_sec: 0,
        tv_nsec: 0,
    };
    unsafe { libc::clock_gettime(libc::CLOCK_MONOTONIC, &mut now) };
    now.tv_sec as u64 * 1_000_000_000 + now.tv_nsec as u64
}

/// A thread that is asleep in a system call.
pub struct Sleeper<T> {
    thread: JoinHandle<T>,
    id: i32,
}

impl<T: Send + 'static> Sleeper<T> {
    /// Returns once `call` has gone to sleep.
    #[track_caller]
    pub fn start(call: impl FnOnce() -> T + Send + 'static) -> Self {
        let (send, receive) = mpsc::sync_channel(1);
        let thread = thread::spawn(move || {
            send.send(unsafe { libc::gettid() }).unwrap();
            call()
        });
        let sleeper = Self {
            thread,
            id: receive.recv().unwrap(),
        };
        sleeper.wait_until_asleep();
        sleeper
    }

    #[track_caller]
    pub fn wait_until_asleep(&self) {
        eventually("the thread sleeps", || {
            assert!(
                !self.thread.is_finished(),
                "the call returned without sleeping"
            );
            let status = fs::read_to_string(format!("/proc/self/task/{}/stat", self.id));
            status.is_ok_and(|status| status.contains(") S "))
        });
    }

    pub fn signal(&self, signal: i32) {
        assert_eq!(
            unsafe { libc::pthread_kill(self.thread.as_pthread_t() as _, signal) },
            0
        );
    }

    #[track_caller]
    pub fn join(self) -> T {
        eventually("the sleeper wakes", || self.thread.is_finished());
        self.thread.join().unwrap()
    }
}

/// An epoll set with one node in it.
pub struct Epoll(OwnedFd);

impl Epoll {
    pub fn new(node: &Node, events: i32) -> Self {
        let epoll = Self(unsafe { OwnedFd::from_raw_fd(libc::epoll_create1(0)) });
        epoll.control(libc::EPOLL_CTL_ADD, node, events);
        epoll
    }

    pub fn fd(&self) -> i32 {
        self.0.as_raw_fd()
    }

    pub fn modify(&self, node: &Node, events: i32) {
        self.control(libc::EPOLL_CTL_MOD, node, events);
    }

    fn control(&self, operation: i32, node: &Node, events: i32) {
        let mut entry = libc::epoll_event {
            events: events as u32,
            u64: 0,
        };
        assert_eq!(
            unsafe { libc::epoll_ctl(self.0.as_raw_fd(), operation, node.fd(), &mut entry) },
            0
        );
    }

    pub fn wait_for(&self, milliseconds: i32) -> i32 {
        let mut entry = libc::epoll_event { events: 0, u64: 0 };
        assert!(unsafe { libc::epoll_wait(self.0.as_raw_fd(), &mut entry, 1, milliseconds) } >= 0);
        entry.events as i32
    }

    pub fn ready(&self) -> i32 {
        self.wait_for(0)
    }

    pub fn wait(&self) -> i32 {
        self.wait_for(PATIENCE.as_millis() as i32)
    }
}

/// Memory that stops the kernel when it first touches it, with whatever locks it holds then, until
/// the trap is released.
pub struct Trap {
    pub memory: Mapping,
    faults: Option<Node>,
}

impl Trap {
    pub fn new(length: usize) -> Self {
        let memory = Mapping::anonymous(length);
        let fd =
            outcome(unsafe { libc::syscall(libc::SYS_userfaultfd, libc::O_NONBLOCK) } as isize)
                .unwrap();
        let faults = Node(unsafe { fs::File::from_raw_fd(fd as i32) });
        faults
            .ioctl(
                USERFAULT_API,
                uffdio_api {
                    api: 0xaa,
                    ..Default::default()
                },
            )
            .unwrap();
        let range = uffdio_range {
            start: memory.address as u64,
            len: length.next_multiple_of(4096) as u64,
        };
        faults
            .ioctl(
                USERFAULT_REGISTER,
                uffdio_register {
                    range,
                    mode: 1,
                    ioctls: 0,
                },
            )
            .unwrap();
        Self {
            memory,
            faults: Some(faults),
        }
    }

    pub fn wait_until_sprung(&self) {
        assert_eq!(
            self.faults.as_ref().unwrap().wait(libc::POLLIN),
            libc::POLLIN
        );
    }

    pub fn release(&mut self) {
        self.faults = None;
    }
}
