// SPDX-License-Identifier: GPL-2.0

//! A small capturing program with a planted habit, for `rvivid check` to find.
//!
//! usage: [FIRST=N] habit HABIT [FOURCC]
//!        habit decoder|buffers HABIT
//!        habit listener HABIT
//!
//! It takes the first camera from /dev/videoN on. `recovers` has no bad habit. Each of the others differs
//! from it where this file or `events` names that habit.

mod buffers;
mod decoding;
mod events;

use events::Listener;
use harness::{sys::*, Frame, Node, Outcome, Stream};
use libc::{POLLIN, POLLPRI};
use std::{
    env, fs, hint,
    io::Write,
    mem, process, thread,
    time::{Duration, Instant},
};

/// What lasts from one attempt to capture to the next.
struct Program {
    habit: &'static str,
    code: Option<String>,
    attempts: u32,
    frames: u32,
}

fn main() {
    let mut arguments = env::args().skip(1);
    let habit = &*arguments.next().unwrap().leak();
    let mut second = || &*arguments.next().unwrap().leak();
    match habit {
        "decoder" => return decoding::run(second()),
        "buffers" => process::exit(buffers::run(second()).map_or(3, |()| 0)),
        "listener" => events::only_listen(second()),
        _ => {}
    }
    let mut program = Program {
        habit,
        code: arguments.next(),
        attempts: 0,
        frames: 0,
    };
    loop {
        let (mut node, mut stream) = (None, None);
        let Err(errno) = program.capture(&mut node, &mut stream) else {
            return;
        };
        program.attempts += 1;
        if habit != "hurries" {
            println!("<b>error</b> {errno} & ]]> \x1b[31m\0\u{ffff}");
        }
        match habit {
            "exits" => process::exit(3),
            "hangs" => park(),
            "spins" => loop {
                println!("{:?}", stream.as_ref().map(Stream::dequeue));
            },
            "logs" => loop {
                let log = fs::File::options().append(true).create(true).open("log");
                writeln!(log.unwrap(), "{:?}", stream.as_ref().map(Stream::dequeue)).unwrap();
            },
            "retries" => {
                for _ in 0..100 {
                    (0..10).for_each(|_| _ = stream.as_ref().map(Stream::dequeue));
                    println!("not yet");
                    thread::sleep(Duration::from_millis(20));
                }
            }
            "searches" => {
                for _ in 0..10 {
                    let search =
                        || (100..300).any(|n| fs::exists(format!("/dev/video{n}")).unwrap());
                    thread::spawn(search).join().unwrap();
                    thread::sleep(Duration::from_millis(300));
                }
            }
            "hurries" => continue,
            "burns" => loop {
                hint::spin_loop();
            },
            "crashes" => process::abort(),
            "panics" => _ = thread::spawn(give_up).join(),
            "catches" => die_politely(),
            "locks" => {
                fs::create_dir("lock").unwrap();
                thread::sleep(Duration::from_secs(1));
                fs::remove_dir("lock").unwrap();
            }
            "waits" => thread::sleep(Duration::from_secs(5)),
            "dozes" => thread::park_timeout(Duration::from_millis(3150)),
            "oversleeps" => thread::sleep(Duration::from_secs(100)),
            "leaks-nodes" => mem::forget(node.take()),
            "leaks-buffers" => stream
                .iter_mut()
                .for_each(|stream| mem::forget(mem::take(&mut stream.buffers))),
            "leaks-seldom" if program.attempts % 3 == 0 => mem::forget(fs::File::open("/")),
            "tires" if program.attempts == 20 => process::exit(3),
            "leaks-threads" => _ = thread::spawn(park),
            "leaks-memory" => _ = hint::black_box(vec![1u8; 1 << 20].leak()),
            _ => {}
        }
        drop((stream, node));
        thread::sleep(Duration::from_millis(100));
    }
}

#[inline(never)]
fn give_up() {
    panic!("no camera")
}

fn park() {
    loop {
        thread::park();
    }
}

fn compare_in_32_bits(earlier: &Frame, later: &Frame) {
    for (unit, [earlier, later]) in [
        (
            "frames",
            [earlier, later].map(|frame| frame.sequence.into()),
        ),
        (
            "milliseconds",
            [earlier, later].map(|frame| frame.microseconds / 1000),
        ),
        (
            "microseconds",
            [earlier, later].map(|frame| frame.microseconds),
        ),
    ] {
        assert!(
            earlier as i32 <= later as i32,
            "{unit} as i32 have gone back"
        );
        assert!(
            earlier as u32 <= later as u32,
            "{unit} as u32 have gone back"
        );
    }
}

/// Gets a SIGSEGV, whose handler exits.
fn die_politely() {
    extern "C" fn leave(_: i32) {
        unsafe { libc::_exit(1) }
    }
    unsafe { libc::signal(libc::SIGSEGV, leave as usize) };
    unsafe { libc::raise(libc::SIGSEGV) };
}

impl Program {
    /// Leaves what it has opened to the caller.
    fn capture(&mut self, node: &mut Option<Node>, stream: &mut Option<Stream>) -> Outcome {
        let first = env::var("FIRST").map_or(0, |number| number.parse().unwrap());
        let mut opened =
            (first..16).flat_map(|number| Node::try_open(&format!("/dev/video{number}")));
        let is_camera = |node: &Node| node.buffer_type() == Ok(V4L2_BUF_TYPE_VIDEO_CAPTURE);
        let node = node.insert(opened.find(is_camera).ok_or(libc::ENOENT)?);
        self.set_up(node);
        let mut listener = Listener::new(self.habit, node, self.attempts == 0);

        let mapped = Stream::mapped(node, 4)?;
        if self.habit == "dawdles" {
            park();
        }
        let stream = stream.insert(mapped.run()?);
        assert!(self.habit != "assumes" || stream.count() == 4);
        node.set_blocking(self.habit == "trusts" || listener.blocks());
        let before = self.frames;
        let mut previous = None;
        loop {
            match (self.habit, self.frames) {
                ("counts", 3) | ("finishes" | "overlooks", 16) => return Ok(()),
                ("gives-up", frames) if self.attempts != 0 && frames == before + 3 => return Ok(()),
                _ => {}
            }
            let ready = match self.habit {
                "trusts" | "renders" => POLLIN,
                _ => node.poll_for(POLLIN | listener.mask(), 3000),
            };
            listener.handle(node, ready)?;
            if ready == POLLPRI {
                continue;
            }
            let frame = match stream.dequeue() {
                Err(libc::EAGAIN) if matches!(self.habit, "renders" | "patient") => continue,
                frame => frame?,
            };
            stream.queue(frame.index)?;
            self.frames += 1;
            match self.habit {
                "drips" => _ = hint::black_box(vec![1u8; 256].leak()),
                "slows" => thread::sleep(Duration::from_micros(10) * self.frames),
                "narrows" => compare_in_32_bits(&previous.unwrap_or(frame), &frame),
                _ => {}
            }
            previous = Some(frame);
            let start = Instant::now();
            while self.habit == "renders" && start.elapsed() < Duration::from_millis(30) {}
            if (self.habit, self.frames) == ("naps", 5) {
                thread::sleep(Duration::from_secs(6));
            }
        }
    }

    /// Any of this may fail, since not every camera has it.
    fn set_up(&self, node: &Node) {
        let _ = node.follow_signal();
        let code = self
            .code
            .as_deref()
            .map(|code| code.as_bytes().try_into().unwrap());
        let _ = code.map(|code| node.set_format(code, 640, 480));
        let _ = matches!(self.habit, "finishes" | "overlooks").then(|| node.set_rate(5));
        let type_ = V4L2_BUF_TYPE_VIDEO_CAPTURE;
        let _ = node.ioctl(
            G_PARM,
            v4l2_streamparm {
                type_,
                ..Default::default()
            },
        );
        let _ = node.ioctl(
            G_CTRL,
            v4l2_control {
                id: V4L2_CID_BRIGHTNESS,
                value: 0,
            },
        );
    }
}
