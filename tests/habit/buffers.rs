// SPDX-License-Identifier: GPL-2.0

//! The habits that `--strict` is to find, and some that it is to let pass.
//!
//! With `EXPORT` set, the buffers are read through their dma-bufs. `reads`, `crops` and `converts` are sound.

use harness::{sys::*, Mapping, Node, Outcome, Stream};
use std::{
    env,
    fs::File,
    hint,
    io::{Seek, Write},
    os::fd::AsRawFd,
    slice,
};

fn read(bytes: &[u8]) {
    hint::black_box(bytes.iter().step_by(512).max());
}

pub fn run(habit: &str) -> Outcome {
    let node = Node::try_open("/dev/video0")?;
    node.set_blocking(true);
    let format = match node.set_format(b"YUYV", 640, 480) {
        Err(_) if habit == "presumes" => None,
        format => Some(format?),
    };
    let stride = match format.filter(|_| habit != "packs") {
        Some(format) if format.pixelformat != u32::from_le_bytes(*b"YUYV") => {
            return Err(libc::EINVAL)
        }
        Some(format) => format.bytesperline as usize,
        None => 1280,
    };
    assert!(habit != "asserts" || stride == 1280);
    let height = format.map_or(480, |format| format.height as usize);
    let mut stream = Stream::mapped(&node, 4)?;
    if env::var_os("EXPORT").is_some() {
        let map = |index| {
            Mapping::new(
                stream.export(index).as_raw_fd(),
                0,
                stream.query(index).length as usize,
            )
        };
        stream.buffers = (0..stream.count()).map(map).collect::<Outcome<_>>()?;
    }
    if habit == "litters" {
        node.ioctl(
            QUERYBUF,
            v4l2_buffer {
                reserved2: 7,
                ..stream.buffer(0)
            },
        )?;
    }
    // Mappings are placed from the top down, so each buffer ends where the one before begins.
    let starts = Vec::from_iter(
        stream
            .buffers
            .iter()
            .map(|mapping| (mapping.address, mapping.len())),
    );
    let stream = stream.run()?;
    let mut file = File::create("/tmp/frames").unwrap();
    loop {
        let frame = stream.dequeue()?;
        let (start, length) = starts[frame.index as usize];
        let extra = if habit == "overruns" && frame.index != 0 {
            8192
        } else {
            0
        };
        let bytes = unsafe { slice::from_raw_parts_mut(start as *mut u8, length + extra) };
        let is_whole = frame.bytes >= stride * height || habit == "trusts";
        match habit {
            "hoards" if !is_whole => {
                node.poll_for(libc::POLLIN, 5000);
                continue;
            }
            _ if !is_whole => {}
            "requeues" => {
                stream.queue(frame.index)?;
                file.rewind().and_then(|()| file.write_all(bytes)).unwrap();
                continue;
            }
            "crops" => read(&bytes[..stride * height / 3]),
            "converts" => (0..stride * height / 2)
                .step_by(256)
                .for_each(|place| bytes[place] = bytes[2 * place]),
            "overruns" => read(bytes),
            _ => read(&bytes[..stride * height]),
        }
        stream.queue(frame.index)?;
    }
}
