// SPDX-License-Identifier: GPL-2.0

//! A small capturing program with a planted habit, for `rvivid check` to find.
//!
//! usage: habit HABIT [FOURCC]

use harness::{sys::*, Node, Outcome, Stream};
use std::{env, mem, process, thread, time::Duration};

fn main() {
    let arguments = Vec::from_iter(env::args().skip(1));
    let (habit, code) = (&*arguments[0], arguments.get(1));
    loop {
        let (mut node, mut stream) = (None, None);
        let Err(errno) = capture(habit, code, &mut node, &mut stream) else {
            return;
        };
        if habit != "hurries" {
            println!("<b>error</b> {errno} & ]]> \x1b[31m\0\u{ffff}");
        }
        match habit {
            "recovers" | "counts" | "trusts" => {}
            "exits" => process::exit(3),
            "hangs" => loop {
                thread::park();
            },
            "spins" => loop {
                println!("{:?}", stream.as_ref().map(Stream::dequeue));
            },
            "hurries" => continue,
            "burns" => loop {
                std::hint::spin_loop();
            },
            "crashes" => process::abort(),
            "leaks-nodes" => mem::forget(node.take()),
            "leaks-buffers" => stream
                .iter_mut()
                .for_each(|stream| mem::forget(mem::take(&mut stream.buffers))),
            _ => panic!("no habit is named {habit}"),
        }
        drop((stream, node));
        thread::sleep(Duration::from_millis(100));
    }
}

/// Leaves what it has opened to the caller.
fn capture(
    habit: &str,
    code: Option<&String>,
    node: &mut Option<Node>,
    stream: &mut Option<Stream>,
) -> Outcome {
    let mut opened = (0..16).flat_map(|number| Node::try_open(&format!("/dev/video{number}")));
    let is_camera = |node: &Node| node.buffer_type() == Ok(V4L2_BUF_TYPE_VIDEO_CAPTURE);
    let node = node.insert(opened.find(is_camera).ok_or(libc::ENOENT)?);
    // Any of these may fail, since not every camera has it.
    let _ = node.follow_signal();
    let _ = code.map(|code| node.set_format(code.as_bytes().try_into().unwrap(), 640, 480));
    let _ = node.ioctl(
        G_PARM,
        v4l2_streamparm {
            type_: V4L2_BUF_TYPE_VIDEO_CAPTURE,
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
    let _ = node.subscribe(V4L2_EVENT_SOURCE_CHANGE, 0, 0);

    let stream = stream.insert(Stream::mapped(node, 4)?.run()?);
    for count in 0.. {
        if habit == "counts" && count == 3 {
            break;
        }
        if habit == "trusts" {
            node.set_blocking(true);
        } else if node.poll_for(libc::POLLIN | libc::POLLPRI, 3000) & libc::POLLPRI != 0 {
            node.dequeue()?;
        }
        stream.queue(stream.dequeue()?.index)?;
    }
    Ok(())
}
