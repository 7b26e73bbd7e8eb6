// SPDX-License-Identifier: GPL-2.0
//! Reports motion seen by /dev/video0, a webcam or an HDMI capture card. It follows changes
//! of the HDMI source, and opens the device again after a failure.

use std::ffi::{c_int, c_ulong, c_void};
use std::fs::File;
use std::io::{Error, ErrorKind, Result};
use std::os::{fd::AsRawFd, unix::fs::OpenOptionsExt};
use std::time::{Duration, Instant};

const QUERYCAP: c_ulong = 0x8068_5600;
const S_FMT: c_ulong = 0xc0d0_5605;
const REQBUFS: c_ulong = 0xc014_5608;
const QUERYBUF: c_ulong = 0xc058_5609;
const QBUF: c_ulong = 0xc058_560f;
const DQBUF: c_ulong = 0xc058_5611;
const STREAMON: c_ulong = 0x4004_5612;
const STREAMOFF: c_ulong = 0x4004_5613;
const G_INPUT: c_ulong = 0x8004_5626;
const S_DV_TIMINGS: c_ulong = 0xc084_5657;
const DQEVENT: c_ulong = 0x8088_5659;
const SUBSCRIBE_EVENT: c_ulong = 0x4020_565a;
const QUERY_DV_TIMINGS: c_ulong = 0x8084_5663;
const CAPTURE: u32 = 1;
const MMAP: u32 = 1;
const YUYV: u32 = u32::from_le_bytes(*b"YUYV");
const CAPTURE_AND_STREAMING: u32 = 0x0400_0001;
const FLAG_ERROR: u32 = 0x40;
const SOURCE_CHANGE: u32 = 5;
const O_NONBLOCK: c_int = 0o4000;
const POLLIN: i16 = 1;
const POLLPRI: i16 = 2;
const ENOENT: i32 = 2;
const EINVAL: i32 = 22;
const ENOTTY: i32 = 25;
const ENODATA: i32 = 61;
const STALL: Duration = Duration::from_secs(5);

macro_rules! structs {
    ($($name:ident { $($field:ident: $type:ty),* })*) => {$(
        #[repr(C)]
        #[derive(Default)]
        struct $name { $($field: $type),* }
    )*};
}

structs! {
    Capability { names: [u32; 20], version: u32, all: u32, device: u32, reserved: [u32; 3] }
    Format { kind: u32, pad: u32, width: u32, height: u32, fourcc: u32, field: u32,
             bytesperline: u32, sizeimage: u32, rest: [u64; 22] }
    Request { count: u32, kind: u32, memory: u32, rest: [u32; 2] }
    Buffer { index: u32, kind: u32, bytesused: u32, flags: u32, field: u32, times: [u64; 4],
             sequence: u32, memory: u32, offset: u32, pad: u32, length: u32, rest: [u32; 3] }
    Timings { kind: u32, width: u32, height: u32, rest: [u32; 30] }
    Subscription { kind: u32, id: u32, rest: [u32; 6] }
    Event { kind: u32, rest: [u64; 16] }
    PollFd { fd: c_int, events: i16, revents: i16 }
}

extern "C" {
    fn ioctl(fd: c_int, request: c_ulong, ...) -> c_int;
    fn poll(fds: *mut PollFd, count: c_ulong, timeout: c_int) -> c_int;
    fn mmap(at: *mut c_void, n: usize, prot: c_int, how: c_int, fd: c_int, off: i64)
        -> *mut c_void;
    fn munmap(at: *mut c_void, n: usize) -> c_int;
}

fn bug(name: &str) -> bool {
    std::env::var("BUG").is_ok_and(|chosen| chosen == name)
}

fn is(error: &Error, codes: &[i32]) -> bool {
    error.raw_os_error().is_some_and(|n| codes.contains(&n))
}

fn ensure(holds: bool, problem: &str) -> Result<()> {
    holds.then_some(()).ok_or_else(|| Error::other(problem))
}

fn buffer(index: u32) -> Buffer {
    let mut buf = Buffer::default();
    (buf.index, buf.kind, buf.memory) = (index, CAPTURE, MMAP);
    buf
}

struct Device {
    file: File,
    maps: Vec<(*mut c_void, usize)>,
    streaming: bool,
}

impl Drop for Device {
    fn drop(&mut self) {
        if self.streaming {
            let _ = self.call(STREAMOFF, &mut { CAPTURE });
        }
        for &(at, length) in &self.maps {
            unsafe { munmap(at, length) };
        }
    }
}

impl Device {
    fn call<T>(&self, request: c_ulong, arg: &mut T) -> Result<()> {
        assert_eq!(size_of::<T>(), (request >> 16 & 0x3fff) as usize);
        while unsafe { ioctl(self.file.as_raw_fd(), request, &raw mut *arg) } < 0 {
            let error = Error::last_os_error();
            if error.kind() != ErrorKind::Interrupted {
                return Err(error);
            }
        }
        Ok(())
    }

    fn configure(&self) -> Result<Format> {
        let mut cap = Capability::default();
        self.call(QUERYCAP, &mut cap)?;
        let per_node = cap.all & 0x8000_0000 != 0;
        let caps = if per_node { cap.device } else { cap.all };
        ensure(!caps & CAPTURE_AND_STREAMING == 0, "cannot stream video")?;

        // Subscribe before looking at the signal, so that no change is missed.
        let mut sub = Subscription::default();
        let input = self.call(G_INPUT, &mut sub.id);
        sub.kind = SOURCE_CHANGE;
        if !bug("source-change-not-watched") {
            match input.and_then(|()| self.call(SUBSCRIBE_EVENT, &mut sub)) {
                Err(e) if is(&e, &[ENOTTY, EINVAL]) => {}
                other => other?,
            }
        }

        let (mut timings, mut fmt) = (Timings::default(), Format::default());
        (fmt.width, fmt.height) = match self.call(QUERY_DV_TIMINGS, &mut timings) {
            Ok(()) => {
                if !bug("detected-timings-not-set") {
                    self.call(S_DV_TIMINGS, &mut timings)?;
                }
                (timings.width, timings.height)
            }
            Err(e) if is(&e, &[ENOTTY, ENODATA, EINVAL]) => (640, 480),
            Err(e) => return Err(Error::other(format!("no usable signal: {e}"))),
        };
        (fmt.kind, fmt.fourcc) = (CAPTURE, YUYV);
        self.call(S_FMT, &mut fmt)?;
        ensure(fmt.fourcc == YUYV, "YUYV is not offered")?;
        ensure(fmt.width > 0 && fmt.height > 0, "empty picture")?;
        Ok(fmt)
    }

    fn start(&mut self) -> Result<()> {
        let (mut req, fd) = (Request::default(), self.file.as_raw_fd());
        (req.count, req.kind, req.memory) = (4, CAPTURE, MMAP);
        self.call(REQBUFS, &mut req)?;
        ensure(req.count > 0, "no buffers")?;
        for mut buf in (0..req.count).map(buffer) {
            self.call(QUERYBUF, &mut buf)?;
            let (length, offset) = (buf.length as usize, buf.offset.into());
            // PROT_READ | PROT_WRITE, MAP_SHARED
            let at = unsafe { mmap(std::ptr::null_mut(), length, 3, 1, fd, offset) };
            if at as isize == -1 {
                return Err(Error::last_os_error());
            }
            self.maps.push((at, length));
            self.call(QBUF, &mut buf)?;
        }
        self.call(STREAMON, &mut { CAPTURE })?;
        self.streaming = true;
        Ok(())
    }

    /// The next filled buffer, or None if the source has changed.
    fn next(&self) -> Result<Option<Buffer>> {
        let (began, patient) = (Instant::now(), bug("wait-without-timeout"));
        loop {
            let left = STALL.saturating_sub(began.elapsed()).as_millis() as c_int;
            ensure(left > 0 || patient, "no frames are arriving")?;
            let mut p = PollFd::default();
            (p.fd, p.events) = (self.file.as_raw_fd(), POLLIN | POLLPRI);
            if unsafe { poll(&mut p, 1, if patient { -1 } else { left }) } < 0 {
                match Error::last_os_error() {
                    e if e.kind() == ErrorKind::Interrupted => continue,
                    e => return Err(e),
                }
            }
            if p.revents & POLLPRI != 0 {
                let mut event = Event::default();
                match self.call(DQEVENT, &mut event) {
                    Ok(()) if event.kind == SOURCE_CHANGE => return Ok(None),
                    Err(e) if is(&e, &[ENOENT]) => {}
                    other => other?,
                }
            }
            ensure(p.revents & !(POLLIN | POLLPRI) == 0, "device error")?;
            if p.revents & POLLIN != 0 {
                let mut buf = buffer(0);
                match self.call(DQBUF, &mut buf) {
                    Err(e) if e.kind() == ErrorKind::WouldBlock && !bug("eagain-is-failure") => {}
                    other => return other.map(|()| Some(buf)),
                }
            }
        }
    }
}

/// Watches until the source changes (Ok) or the device fails (Err).
fn watch() -> Result<()> {
    let mut options = File::options();
    options.read(true).write(true).custom_flags(O_NONBLOCK);
    let mut dev = Device {
        file: options.open("/dev/video0")?,
        maps: Vec::new(),
        streaming: false,
    };
    let fmt = dev.configure()?;
    dev.start()?;
    let (row, height) = (fmt.width as usize * 2, fmt.height as usize);
    let stride = row.max(fmt.bytesperline as usize);
    let needed = stride * (height - 1) + row;
    let (mut before, mut moving) = (Vec::new(), false);
    while let Some(mut buf) = dev.next()? {
        ensure((buf.index as usize) < dev.maps.len(), "unknown buffer")?;
        let (at, length) = dev.maps[buf.index as usize];
        let whole = buf.bytesused as usize >= needed || bug("short-frame-trusted");
        if whole && length >= needed && buf.flags & FLAG_ERROR == 0 {
            let frame = unsafe { std::slice::from_raw_parts(at.cast::<u8>(), needed) };
            let rows = frame.chunks(stride).step_by(8);
            let luma = rows.flat_map(|line| line[..row].iter().step_by(16));
            let now: Vec<u8> = luma.copied().collect();
            let pairs = now.iter().zip(&before);
            let changed = pairs.filter(|&(a, b)| a.abs_diff(*b) > 24).count();
            if moving != (changed * 50 > now.len()) {
                moving = !moving;
                println!("{}", if moving { "motion" } else { "still" });
            }
            before = now;
        }
        dev.call(QBUF, &mut buf)?;
    }
    Ok(())
}

fn main() {
    loop {
        match watch() {
            Ok(()) => eprintln!("monitor: the source has changed"),
            Err(error) => eprintln!("monitor: {error}; trying again"),
        }
        if !bug("reopen-without-pause") {
            std::thread::sleep(Duration::from_millis(500));
        }
    }
}
