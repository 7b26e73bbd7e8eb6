// SPDX-License-Identifier: GPL-2.0

//! What the host and the guest say to each other.
//!
//! The host sends one [`Order`]. The guest carries it out, and sends back a [`RunRecord`] of what has
//! happened. It draws no conclusions. `link` carries these messages, and the program's streams.

pub mod clock;
pub mod fuse;
pub mod link;
pub mod ports;
pub mod watch;

use ports::Port;
use serde::{Deserialize, Serialize};
use std::{
    collections::BTreeSet,
    ffi::{OsStr, OsString},
    io,
    time::Duration,
};
use watch::{Answer, Request};

/// Names a stream of bytes in one direction. A TCP connection has the same name in both.
pub type Channel = u32;

pub const STDIN: Channel = 0;
pub const STDOUT: Channel = 1;
pub const STDERR: Channel = 2;
pub const TERMINAL: Channel = 3;
/// The first channels for TCP connections. Each side counts up in twos, so that they never clash:
/// the guest from `FIRST_FORWARDED`, and the host from `FIRST_PUBLISHED`.
pub const FIRST_FORWARDED: Channel = 4;
pub const FIRST_PUBLISHED: Channel = 5;
/// The channel of an inherited descriptor is this plus its number, in both directions.
const FIRST_INHERITED: Channel = 3 << 30;
/// The first channel for the streams of a feed. The guest counts up from here.
pub const FIRST_PLAYED: Channel = 1 << 31;

/// The 9p tag of the root.
pub const ROOT_TAG: &str = "root";

/// The guest logs this before it loads rvivid. Earlier warnings are about the machine, such as a CPU that
/// KVM shows in an odd way, and do not fail a run.
pub const BOOT_MARK: &str = "rvivid: the machine has booted";

/// All that goes between the host and the guest, apart from streams of bytes.
#[derive(Serialize, Deserialize)]
pub enum Message {
    /// The guest has booted. A machine is saved at this point.
    Ready,
    Order(Box<Order>),
    /// The guest has taken the order.
    Accepted,
    /// The host's answer to `Accepted`, with its time since the epoch. The guest is awake by then, so its
    /// clock lags little, and the files that it makes in a share are not dated in its future.
    Time(Duration),
    Signal(i32),
    Resize(WindowSize),
    /// The command has read this many more bytes of an input.
    Consumed(Channel, usize),
    /// A TCP client has connected. The receiver is to join the channel to this port on its side.
    Connect(Channel, u16),
    /// The guest wants the feed on this channel, in this format.
    Play(Channel, FeedFormat),
    /// The host asks about a program that is being watched, and the guest answers.
    Request(Request),
    Answer(Answer),
    /// The command has ended. Its output may still be on the way.
    Finished {
        record: RunRecord,
        kernel_log: String,
        /// How many processes the kernel has killed for lack of memory.
        oom_kills: u64,
    },
}

#[derive(Serialize, Deserialize, Clone, Copy, Default)]
pub struct WindowSize {
    pub rows: u16,
    pub columns: u16,
}

/// Whom the command runs as, and what else it inherits as a process.
#[derive(Serialize, Deserialize, Clone, Default)]
pub struct User {
    pub uid: u32,
    pub gid: u32,
    pub groups: Vec<u32>,
    pub umask: u32,
    /// The soft and the hard limit of each resource, in the order of their numbers.
    pub limits: Vec<[u64; 2]>,
    /// The signals that are ignored. Bit 0 is for signal 1.
    pub ignored: u64,
}

impl User {
    pub fn ignores(&self, signal: i32) -> bool {
        self.ignored & (1 << (signal - 1)) != 0
    }
}

/// A descriptor that the command inherits, beyond the standard three.
#[derive(Serialize, Deserialize, Clone, Copy)]
pub struct Descriptor {
    pub number: i32,
    /// The standard stream that it is a copy of, as after `3>&1`. It then has no channel of its own.
    pub same_as: Option<usize>,
    pub is_input: bool,
    pub is_output: bool,
}

impl Descriptor {
    pub fn channel(&self) -> Channel {
        FIRST_INHERITED + self.number as Channel
    }
}

/// What the standard streams of the command are.
#[derive(Serialize, Deserialize, Clone, Copy, Default)]
pub struct Streams {
    /// For standard input, output and error: whether it is the terminal, and not a pipe.
    pub on_terminal: [bool; 3],
    pub size: WindowSize,
    /// Whether the host's terminal is in raw mode, and leaves editing and echo to the guest's.
    pub is_raw: bool,
    /// Whether both outputs go to one place, and so must keep their order.
    pub are_merged: bool,
}

impl Streams {
    /// The channel that the output with this descriptor goes to.
    pub fn channel_of(&self, descriptor: usize) -> Channel {
        match descriptor {
            _ if self.on_terminal[descriptor] => TERMINAL,
            2 if !self.are_merged => STDERR,
            _ => STDOUT,
        }
    }

    /// Each channel of output, with the host's descriptor that it is written to.
    pub fn outputs(&self) -> Vec<(Channel, usize)> {
        // A program may write to `/dev/tty` although only its input is a terminal.
        let descriptors = [1, 2].into_iter().chain(self.on_terminal[0].then_some(0));
        let mut outputs =
            Vec::from_iter(descriptors.map(|descriptor| (self.channel_of(descriptor), descriptor)));
        outputs.sort_by_key(|&(channel, _)| channel);
        outputs.dedup_by_key(|&mut (channel, _)| channel);
        outputs
    }
}

/// The text of a `model` file, or none for the module's own camera.
pub type ModelText = Option<String>;

/// A device that a run asks for.
#[derive(Serialize, Deserialize, Clone, Debug, PartialEq)]
pub enum Device {
    Camera(ModelText),
    /// A decoder, with the word for its `kind` file.
    Decoder(String),
}

impl Device {
    pub fn is_decoder(&self) -> bool {
        matches!(self, Self::Decoder(_))
    }

    pub fn noun(&self) -> &'static str {
        if self.is_decoder() {
            "decoder"
        } else {
            "camera"
        }
    }
}

/// The devices of a run, and what is to happen to them.
#[derive(Serialize, Deserialize, Clone)]
pub struct Plan {
    pub devices: Vec<Device>,
    /// The script for the first device.
    pub script: String,
    /// The whole path of the clip that the cameras show.
    pub feed: Option<OsString>,
    /// The text for the first device's `strict` file, if the program is to be judged.
    pub strictness: Option<String>,
}

/// How a command has ended.
#[derive(Serialize, Deserialize)]
pub enum Exit {
    /// It ended by itself. Death by a signal gives 128 plus the signal's number, as in a shell.
    Status(u8),
    /// It was killed at its timeout, which was this long.
    TimedOut(Duration),
    /// It could not be started.
    NotStarted { is_missing: bool, why: String },
    /// The run itself could not go on.
    Error(String),
}

impl Exit {
    pub fn not_started(program: &OsStr, error: &io::Error) -> Self {
        Self::NotStarted {
            is_missing: error.kind() == io::ErrorKind::NotFound,
            why: format!("cannot run {}: {error}", program.to_string_lossy()),
        }
    }
}

/// How far the scripts of a run had got when its command ended. The lines are for people.
#[derive(Serialize, Deserialize, Clone, Default)]
pub struct ScriptRecord {
    /// A line for each command or feed that has failed.
    pub failed: Vec<String>,
    /// A line for each command that has not happened in full.
    pub waiting: Vec<String>,
    /// A line for each command that ran while the program could not notice it.
    #[serde(default)]
    pub missed: Vec<String>,
    /// The codes of the formats in which a stream could not start.
    pub no_frames: BTreeSet<String>,
    /// A line for each rule of `--strict` that the program has broken.
    #[serde(default)]
    pub misuses: Vec<String>,
    /// Whether the program was left running after a misuse, as a test runner must be.
    #[serde(default)]
    pub is_spared: bool,
}

/// All that the outcome of a run depends on, apart from the kernel's log.
#[derive(Serialize, Deserialize)]
pub struct RunRecord {
    pub exit: Exit,
    pub script: ScriptRecord,
}

impl From<Exit> for RunRecord {
    fn from(exit: Exit) -> Self {
        Self {
            exit,
            script: ScriptRecord::default(),
        }
    }
}

/// Where the command runs.
#[derive(Serialize, Deserialize)]
pub enum Place {
    /// In the host's files, with the cameras under a script.
    Host {
        directory: OsString,
        shares: Vec<OsString>,
        hostname: OsString,
        plan: Plan,
    },
    /// In the initramfs, with the host's files at `/host` and perhaps `/share`.
    Initramfs { has_share: bool },
}

/// All that the guest needs to know to run one command.
#[derive(Serialize, Deserialize)]
pub struct Order {
    pub command: Vec<OsString>,
    pub environment: Vec<(OsString, OsString)>,
    pub user: User,
    pub place: Place,
    pub streams: Streams,
    pub descriptors: Vec<Descriptor>,
    pub forwarded: Vec<Port>,
    pub timeout: Option<Duration>,
    /// Whether the guest starts, watches and ends the command only at the host's requests.
    pub is_watched: bool,
    /// The name of the architecture whose system calls are then counted.
    pub architecture: String,
    /// Without this, all runs of a saved machine would have the same random numbers.
    pub seed: [u8; 32],
}

/// The format in which a program captures from a camera with a feed.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct FeedFormat {
    pub code: u32,
    pub width: u32,
    pub height: u32,
    /// The frame rate as a fraction: frames, and seconds.
    pub rate: (u32, u32),
    /// The Y'CbCr encoding, as a `V4L2_YCBCR_ENC_*` value.
    pub encoding: u32,
    pub is_full_range: bool,
    pub frame_bytes: u32,
}
