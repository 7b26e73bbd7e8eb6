// SPDX-License-Identifier: GPL-2.0

//! Making, configuring and unplugging cameras, their limits, and debugfs.

use harness::{sys::*, *};
use libc::{E2BIG, EBUSY, EINVAL, ENOSPC, ERANGE};
use std::{fs, os::fd::FromRawFd, path::Path};

tests![
    a_new_camera_is_unplugged_and_has_defaults,
    settings_shape_the_node,
    bad_settings_change_nothing,
    unplugging_removes_the_node_and_sends_uevents,
    a_replug_keeps_bus_info_while_old_files_are_open,
    mappings_outlive_the_camera,
    cameras_are_limited,
    subscriptions_are_limited,
    buffer_memory_is_limited,
    a_client_pays_for_its_subscriptions,
    debugfs_explains_a_missed_event,
];

const FILES: [&str; 8] = [
    "plugged",
    "device",
    "output_device",
    "card",
    "node",
    "inputs",
    "loopback",
    "depths",
];

fn text(array: &[u8]) -> &str {
    std::ffi::CStr::from_bytes_until_nul(array)
        .unwrap()
        .to_str()
        .unwrap()
}

fn a_new_camera_is_unplugged_and_has_defaults() {
    let camera = Camera::create().unwrap();
    let depths = "vsync=4\neos=2\nctrl=1\nframe_sync=32\nsource_change=1\nmotion_det=8\nusage=1";
    assert_eq!(
        FILES.map(|file| camera.read(file)),
        [
            "0",
            "",
            "",
            "rvivid test0",
            "auto",
            "hdmi webcam",
            "0",
            depths
        ]
    );
}

fn settings_shape_the_node() {
    let camera = Camera::with(&[
        ("card", "\u{feff}  Türkamera  \r\n"),
        ("node", "0x2a\n"),
        ("inputs", " Webcam ,\tHDMI"),
        ("loopback", "yes\r\n"),
        ("depths", "EOS = 0x10\r\nframe-sync 01024"),
    ]);
    assert_eq!(
        (camera.read("device"), camera.read("inputs")),
        ("video42".into(), "webcam hdmi".into())
    );
    assert!(camera
        .read("depths")
        .contains("eos=16\nctrl=1\nframe_sync=1024\n"));
    let node = camera.open();
    assert_eq!(
        (
            text(&node.capability().card),
            text(&node.capability().driver)
        ),
        ("Türkamera", "rvivid")
    );
    let name = |index| {
        text(
            &node
                .ioctl(
                    ENUMINPUT,
                    v4l2_input {
                        index,
                        ..Default::default()
                    },
                )
                .unwrap()
                .name,
        )
        .to_owned()
    };
    assert_eq!([0, 1, 2].map(name), ["Webcam", "HDMI", "Loopback"]);

    node.listen(V4L2_EVENT_FRAME_SYNC, 0);
    camera.script("raise frame_sync count=2000");
    assert_eq!(node.drain().len(), 1024);
    assert_eq!(
        Camera::with(&[("node", "video42")]).read("device"),
        "video43"
    );
}

fn bad_settings_change_nothing() {
    let camera = Camera::create().unwrap();
    let before = FILES.map(|file| camera.read(file));
    for (file, text, errno, cause) in [
        ("plugged", "2", ERANGE, "expected 0 or 1: '2'"),
        (
            "plugged",
            "maybe",
            EINVAL,
            "'maybe'; expected 0, 1, no, yes",
        ),
        ("card", "\n", EINVAL, "the name is empty"),
        ("card", "a\nb", EINVAL, "control character"),
        ("card", &"x".repeat(32), ERANGE, "at most 31 bytes"),
        ("card", &"x".repeat(5000), E2BIG, "too long"),
        ("node", "256", ERANGE, "at most 255"),
        ("node", "99999999999999999999999", ERANGE, "at most 255"),
        (
            "inputs",
            "hdmi vga",
            EINVAL,
            "'vga'; expected hdmi or webcam",
        ),
        ("inputs", "hdmi hdmi", EINVAL, "named twice"),
        ("loopback", "1\0\r\0\n\0", EINVAL, "not UTF-8"),
        ("depths", "vsync=9 eos=4097", ERANGE, "at most 4096"),
        (
            "depths",
            "vsync=9 hsync=1",
            EINVAL,
            "'hsync'; expected vsync, eos",
        ),
        ("depths", "vsync", EINVAL, "missing"),
    ] {
        assert_eq!(camera.write(file, text), Err(errno), "{file}");
        assert!(
            camera.read("error").contains(cause),
            "{}",
            camera.read("error")
        );
    }
    assert_eq!(FILES.map(|file| camera.read(file)), before);

    camera.write("inputs", "none").unwrap();
    assert_eq!(
        (camera.read("error"), camera.write("plugged", "1")),
        ("depths: a depth is missing".into(), Err(EINVAL))
    );
    camera.write("loopback", "1").unwrap();
    camera.plug(true);
    for (file, text) in [
        ("card", "x"),
        ("node", "1"),
        ("inputs", "hdmi"),
        ("loopback", "0"),
        ("depths", "eos=1"),
    ] {
        assert_eq!(camera.write(file, text), Err(EBUSY));
    }
}

fn uevents() -> Node {
    unsafe {
        let socket = libc::socket(
            libc::AF_NETLINK,
            libc::SOCK_DGRAM,
            libc::NETLINK_KOBJECT_UEVENT,
        );
        let mut address: libc::sockaddr_nl = std::mem::zeroed();
        (address.nl_family, address.nl_groups) = (libc::AF_NETLINK as u16, 1);
        assert_eq!(
            libc::bind(
                socket,
                (&raw const address).cast(),
                size_of_val(&address) as u32
            ),
            0
        );
        Node(fs::File::from_raw_fd(socket))
    }
}

fn unplugging_removes_the_node_and_sends_uevents() {
    let (socket, camera) = (uevents(), Camera::plugged());
    let (path, name) = (camera.path(), camera.read("device"));
    camera.plug(false);
    assert!(!Path::new(&path).exists());
    for action in ["add", "remove"] {
        let wanted = format!("\0ACTION={action}\0");
        eventually(action, || {
            let mut message = [0; 2048];
            socket.wait(libc::POLLIN);
            socket.read(&mut message).unwrap();
            let message = String::from_utf8_lossy(&message);
            message.contains(&wanted) && message.contains(&format!("\0DEVNAME={name}\0"))
        });
    }
}

fn a_replug_keeps_bus_info_while_old_files_are_open() {
    let (camera, other) = (Camera::plugged(), Camera::plugged());
    let old = camera.open();
    let bus_info = old.capability().bus_info;
    old.set(V4L2_CID_HUE, 9);
    assert_ne!(other.open().capability().bus_info, bus_info);
    camera.plug(false);
    camera.plug(true);
    let new = camera.open();
    assert_eq!(
        (new.capability().bus_info, new.get(V4L2_CID_HUE)),
        (bus_info, 0)
    );
    assert_eq!(
        (Stream::start(&new, 2).take().sequence, old.dequeue()),
        (0, Err(libc::ENODEV))
    );
}

fn mappings_outlive_the_camera() {
    let camera = Camera::plugged();
    let mut stream = Stream::start(&camera.open().small_frames(30), 2);
    let frame = stream.take();
    let picture = stream.data(&frame).to_vec();
    let mut mapping = stream.buffers.swap_remove(frame.index as usize);
    drop(camera);
    drop(stream);
    assert!(mapping[..picture.len()] == picture);
    mapping.fill(0);
}

fn cameras_are_limited() {
    let mut cameras = Vec::from_iter(std::iter::from_fn(|| Camera::create().ok()));
    assert_eq!(
        (
            fs::read_dir(CONFIGFS).unwrap().count(),
            Camera::create().err()
        ),
        (128, Some(ENOSPC))
    );
    cameras.pop();
    assert!(Camera::create().is_ok());
}

fn subscriptions_are_limited() {
    let camera = Camera::plugged();
    camera.script("declare 0x08000001");
    let node = camera.open();
    (0..8192).for_each(|id| node.listen(0x0800_0001, id));
    assert_eq!(node.subscribe(0x0800_0001, 8192, 0), Err(ENOSPC));
    node.listen(0x0800_0001, 5);
    camera.script("raise 0x08000001 id=8191");
    assert_eq!(node.only_event().id, 8191);
    node.unsubscribe(0x0800_0001, 5).unwrap();
    node.listen(0x0800_0001, 8192);
}

fn buffer_memory_is_limited() {
    let camera = Camera::plugged();
    let node = camera.open();
    let create = |count| {
        let mut request = v4l2_create_buffers {
            count,
            memory: V4L2_MEMORY_MMAP,
            ..Default::default()
        };
        request.format.type_ = V4L2_BUF_TYPE_VIDEO_CAPTURE;
        request.format.fmt.pix = v4l2_pix_format {
            sizeimage: 180 << 20,
            ..node.format()
        };
        node.ioctl(CREATE_BUFS, request)
            .map(|request| request.count)
    };
    assert_eq!(create(32), Ok(2));
    drop(Stream::mapped(&node, 2));
    assert_eq!(create(1), Ok(1));
}

fn a_client_pays_for_its_subscriptions() {
    let camera = Camera::plugged();
    camera.script("declare 0x08000001 depth=1024");
    let group = "/sys/fs/cgroup/client";
    fs::write("/sys/fs/cgroup/cgroup.subtree_control", "+memory").unwrap();
    fs::create_dir(group).unwrap();
    let client = in_child(|| {
        fs::write(format!("{group}/cgroup.procs"), "0").unwrap();
        let charged = || {
            read(&format!("{group}/memory.current"))
                .parse::<u64>()
                .unwrap()
        };
        let (node, before) = (camera.open(), charged());
        (0..100).for_each(|id| node.listen(0x0800_0001, id));
        assert!(charged() - before > 100 * 1024 * 64);
    });
    assert!(succeeds(client));
    eventually("the cgroup is empty", || fs::remove_dir(group).is_ok());
}

fn debugfs_explains_a_missed_event() {
    let camera = Camera::plugged();
    let node = camera.open();
    node.listen(V4L2_EVENT_VSYNC, 0);
    node.listen(V4L2_EVENT_SOURCE_CHANGE, 1);
    camera.script("raise vsync count=10; raise source_change id=1 count=3");
    node.dequeue().unwrap();
    let (device, pid) = (camera.read("device"), std::process::id());
    assert_eq!(
        camera.handles(),
        format!(
            "{device} pid={pid} process=guest pending=4 next_sequence=13\n  \
             vsync id=0x0 depth=4 queued=3 delivered=1 merged=0 dropped=6\n  \
             source_change id=0x1 depth=1 queued=1 delivered=0 merged=2 dropped=0"
        )
    );
    drop(node);
    assert_eq!(camera.handles(), "");
}
