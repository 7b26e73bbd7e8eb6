// SPDX-License-Identifier: GPL-2.0

//! Failing each allocation of an operation in turn, on the debug kernel. What leaks is found by
//! `module::debug_nothing_has_leaked`.

use harness::{sys::*, *};
use std::{
    cell::RefCell,
    ffi::CStr,
    fs::{self, File},
    os::unix::fs::FileExt,
};

tests![
    load_module,
    create_and_plug,
    open,
    subscribe,
    reqbufs,
    streamon,
    write_stream,
    resize_control,
    schedule_script,
    read_status,
    describe_plug_and_stream,
    plug_a_usb_camera,
    decode,
];

/// Makes an allocation of this thread fail. Only those made on behalf of a module count.
pub struct Countdown(File);

impl Countdown {
    pub fn new() -> Self {
        for kind in ["failslab", "fail_page_alloc", "fail_usercopy"] {
            for (name, value) in [
                ("verbose", "0"),
                ("ignore-gfp-wait", "0"),
                ("ignore-gfp-highmem", "0"),
                ("min-order", "0"),
                ("require-start", "0xffffffffa0000000"),
                ("require-end", "0xffffffffff000000"),
            ] {
                let path = format!("/sys/kernel/debug/{kind}/{name}");
                if name.starts_with("require") || fs::exists(&path).unwrap() {
                    fs::write(path, value).unwrap();
                }
            }
        }
        let file = File::options()
            .read(true)
            .write(true)
            .open("/proc/thread-self/fail-nth");
        Self(file.unwrap())
    }

    /// With 0, none fails.
    pub fn set(&self, nth: u32) {
        self.0.write_at(nth.to_string().as_bytes(), 0).unwrap();
    }

    fn left(&self) -> u32 {
        let mut text = [0; 16];
        let length = self.0.read_at(&mut text, 0).unwrap();
        String::from_utf8_lossy(&text[..length])
            .trim()
            .parse()
            .unwrap()
    }
}

/// Runs `attempt` with its first allocation failing, then its second, until it gets through with
/// none failing. `check` sees each result.
fn fail_in_turn<T>(attempt: impl FnMut() -> Outcome<T>, check: impl FnMut(Outcome<T>)) {
    fail_last_in_turn(u32::MAX, attempt, check);
}

/// Like `fail_in_turn`, for only the last `count` allocations.
fn fail_last_in_turn<T>(
    count: u32,
    mut attempt: impl FnMut() -> Outcome<T>,
    mut check: impl FnMut(Outcome<T>),
) {
    let countdown = Countdown::new();
    let refusals = std::cell::Cell::new(0);
    // Returns how many allocations it still had to go when the attempt was over.
    let mut fail = |nth: u32| {
        countdown.set(nth);
        let result = attempt();
        let left = countdown.left();
        countdown.set(0);

        assert!(
            result.is_ok() || left == 0,
            "it fails by itself: {:?}",
            result.err()
        );
        refusals.set(refusals.get() + u32::from(result.is_err()));
        check(result);
        left
    };
    const NEVER: u32 = 1_000_000;
    let first = if count == u32::MAX {
        1
    } else {
        NEVER - fail(NEVER) - count
    };
    // The debug kernel's own allocations vary between attempts, so a pass may step over all of ours.
    let mut failed = 0;
    for _ in 0..20 {
        failed = (first..NEVER).take_while(|&nth| fail(nth) == 0).count();
        if refusals.get() > 0 {
            break;
        }
    }
    let refusals = refusals.get();
    println!("note: {failed} allocations failed in turn, {refusals} refusals");
    assert!(refusals > 0);
}

fn video_nodes() -> usize {
    fs::read_dir("/sys/class/video4linux").unwrap().count()
}

fn load_module() {
    let image = fs::read(shell("modinfo -n rvivid")).unwrap();
    unload("rvivid");
    let nodes = video_nodes();
    let load = |parameters: &CStr| {
        outcome(unsafe {
            libc::syscall(
                libc::SYS_init_module,
                image.as_ptr(),
                image.len(),
                parameters.as_ptr(),
            )
        } as isize)
    };
    let check = |result: Outcome<usize>| {
        if result.is_ok() {
            assert_eq!(
                unsafe { libc::syscall(libc::SYS_delete_module, c"rvivid".as_ptr(), 0) },
                0
            );
        }
        assert_eq!(
            (video_nodes(), fs::exists(CONFIGFS).unwrap()),
            (nodes, false)
        );
    };
    // Between these two lies the making of a camera, which has a test of its own.
    fail_in_turn(|| load(c"n_devs=0"), check);
    fail_last_in_turn(30, || load(c"n_devs=1"), check);
}

fn create_and_plug() {
    fail_in_turn(Camera::create, |camera| {
        assert_eq!(
            fs::read_dir(CONFIGFS).unwrap().count(),
            1 + usize::from(camera.is_ok())
        )
    });
    let (camera, nodes) = (Camera::create().unwrap(), video_nodes());
    camera.write("loopback", "1").unwrap();
    fail_in_turn(
        || camera.write("plugged", "1"),
        |result| {
            assert_eq!(
                (camera.read("plugged") == "1", video_nodes()),
                (result.is_ok(), nodes + 2 * usize::from(result.is_ok()))
            );
            camera.plug(false);
        },
    );
}

/// A handle with one event that must survive whatever fails around it.
fn witness(camera: &Camera) -> Node {
    let node = camera.open();
    node.subscribe(CTRL, V4L2_CID_HUE, INITIAL).unwrap();
    node
}

fn open() {
    let camera = Camera::plugged();
    let (witness, path) = (witness(&camera), camera.path());
    fail_in_turn(
        || Node::try_open(&path),
        |node| {
            assert_eq!(
                camera.handles().matches("pid=").count(),
                1 + usize::from(node.is_ok())
            )
        },
    );
    assert_eq!(witness.only_event().id, V4L2_CID_HUE);
}

fn subscribe() {
    let camera = Camera::plugged();
    let node = witness(&camera);
    fail_in_turn(
        || node.subscribe(CTRL, V4L2_CID_GAIN, INITIAL),
        |result| {
            assert_eq!(
                camera.handles().matches("queued=1").count(),
                1 + usize::from(result.is_ok())
            )
        },
    );
    assert_eq!(
        Vec::from_iter(node.drain().iter().map(|event| event.sequence)),
        [0, 1]
    );
}

fn reqbufs() {
    let camera = Camera::plugged();
    let node = camera.open().small_frames(30);
    fail_in_turn(|| Stream::mapped(&node, 2), drop);
    assert_eq!(Stream::start(&node, 2).take().bytes, 320 * 240);
}

fn streamon() {
    let camera = Camera::with(&[("loopback", "1")]);
    let node = camera.open().small_frames(30);
    node.listen(RVIVID_EVENT_USAGE, 0);
    for input in [2, 1] {
        node.select_input(input).unwrap();
        let stream = Stream::mapped(&node, 2).unwrap();
        stream.queue(0).unwrap();
        fail_in_turn(
            || stream.on(),
            |result| {
                assert_eq!(node.drain().len(), usize::from(result.is_ok()));
                assert_eq!(
                    node.try_set(RVIVID_CID_FRAME_LIMIT, 0).is_err(),
                    result.is_ok()
                );
                if result.is_ok() {
                    // The buffer has stayed queued through every failure.
                    assert!(input == 2 || stream.take().sequence == 0);
                    stream.off().unwrap();
                    stream.queue(0).unwrap();
                    node.drain();
                }
            },
        );
    }
}

fn write_stream() {
    let camera = Camera::loopback();
    let path = camera.output_path();
    camera.open_output().set_format(b"GREY", 16, 16).unwrap();
    fail_in_turn(
        || Node::try_open(&path)?.write(&[0; 256]),
        |_| assert_eq!(camera.open().input_status(0), V4L2_IN_ST_NO_SIGNAL),
    );
}

fn resize_control() {
    let camera = Camera::plugged();
    let node = camera.open().small_frames(30);
    node.listen(CTRL, CID_PIXEL_ARRAY);
    fail_in_turn(
        || node.set_format(b"GREY", 640, 480),
        |result| {
            let changed = node.format().width == 640;
            // Copying the answer back can fail after the change is made.
            assert_eq!(
                changed,
                result.is_ok() || (changed && result.err() == Some(libc::EFAULT))
            );
            assert_eq!(node.drain().len(), usize::from(changed));
            node.set_format(b"GREY", 320, 240).unwrap();
            node.drain();
        },
    );
}

fn schedule_script() {
    // Only the first write to a camera allocates much.
    let camera = RefCell::new(Camera::create().unwrap());
    fail_in_turn(
        || camera.borrow().write("script", "stall; at 5 resume"),
        |result| {
            let used = camera.replace(Camera::create().unwrap());
            assert_eq!(
                used.read("script").lines().count(),
                2 * usize::from(result.is_ok())
            )
        },
    );
}

fn read_status() {
    // Only the first read allocates all that one can.
    let scripted = || {
        let camera = Camera::create().unwrap();
        camera.script("at 5 resume");
        (camera.file("status"), camera)
    };
    let camera = RefCell::new(scripted());
    let status = "waiting: at 5 resume (for a stream to bring its frame)\n";
    fail_in_turn(
        || fs::read_to_string(&camera.borrow().0).map_err(errno),
        |text| {
            assert!(text.is_err() || text.unwrap() == status);
            camera.replace(scripted());
        },
    );
}

fn plug_a_usb_camera() {
    let camera = Camera::modelled("bus_info usb-1; serial A; format GREY; mode 32x16");
    let devices = || std::fs::read_dir("/sys/bus/faux/devices").unwrap().count();
    camera.plug(false);
    let before = devices();
    fail_in_turn(
        || camera.write("plugged", "1"),
        |result| {
            assert_eq!(devices(), before + 2 * usize::from(result.is_ok()));
            assert_eq!(camera.read("media_device").is_empty(), result.is_err());
            camera.plug(false);
        },
    );
}

fn describe_plug_and_stream() {
    let text = models::text(
        "media 1; metadata UVCH; format MJPG; mode \"32x16 @ 240\"
         control 0xf00900; name A; type menu; item 0 B; item 1 \"\"; control 0x980900; name C; type intmenu; item 0 5",
    );
    let camera = Camera::create().unwrap();
    let nodes = video_nodes();
    fail_in_turn(
        || {
            camera
                .write("model", &text)
                .and_then(|()| camera.write("plugged", "1"))
        },
        |result| {
            assert_eq!(video_nodes(), nodes + 3 * usize::from(result.is_ok()));
            camera.plug(false);
        },
    );
    camera.write("model", &text).unwrap();
    camera.plug(true);
    let stream = Stream::mapped(&camera.open(), 2).unwrap();
    // The generator's many lines come between, and `streamon` fails those.
    fail_last_in_turn(12, || stream.on(), |_| stream.off().unwrap());
    assert!(!stream.run().unwrap().take().is_error);
}

fn decode() {
    let (device, clip) = (Camera::decoder(), decoder::Clip::h264().first(3));
    let path = device.path();
    let attempt = || {
        let mut client = decoder::Decoder::start(Node::try_open(&path)?, &clip, 1)?;
        client.feed().and_then(|()| client.set_up())
    };
    fail_in_turn(attempt, drop);
}
