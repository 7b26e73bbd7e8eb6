// SPDX-License-Identifier: GPL-2.0

//! Loading and unloading.

use harness::{sys::*, *};
use std::fs;

tests![
    a_hundred_loads_leave_a_clean_log,
    parameters_make_cameras,
    a_camera_made_at_load_can_be_scripted,
    refusals_are_logged_but_rate_limited,
    rmmod_is_refused_while_anything_is_in_use,
    the_sample_driver_runs_beside_rvivid,
    debug_nothing_has_leaked,
];

fn try_unload() -> Outcome {
    outcome(unsafe {
        libc::syscall(
            libc::SYS_delete_module,
            c"rvivid".as_ptr(),
            libc::O_NONBLOCK,
        )
    } as isize)
    .map(drop)
}

/// What the kernel logs during `work`, at the level of a warning or worse.
fn complaints_during(work: impl FnOnce()) -> String {
    shell("dmesg --clear");
    work();
    let log = shell("dmesg --notime --level=warn,err,crit,alert,emerg");
    // A busy host makes the guest remark on its clocks.
    let is_about_time = |line: &&str| {
        ["hrtimer:", "clocksource:", "sched:"]
            .iter()
            .any(|start| line.starts_with(start))
    };
    Vec::from_iter(log.lines().filter(|line| !is_about_time(line))).join("\n")
}

fn a_hundred_loads_leave_a_clean_log() {
    unload_all();
    let module = fs::read(shell("modinfo -n rvivid")).unwrap();
    let log = complaints_during(|| {
        for _ in 0..100 {
            assert_eq!(
                unsafe {
                    libc::syscall(
                        libc::SYS_init_module,
                        module.as_ptr(),
                        module.len(),
                        c"".as_ptr(),
                    )
                },
                0
            );
            Node::open("/dev/video0")
                .subscribe(CTRL, V4L2_CID_HUE, INITIAL)
                .unwrap();
            try_unload().unwrap();
        }
    });
    assert_eq!(
        (log.as_str(), fs::exists("/dev/video0").unwrap()),
        ("", false)
    );
}

fn parameters_make_cameras() {
    unload_all();
    let nodes = || fs::read_dir("/sys/class/video4linux").unwrap().count();
    for (parameters, expected) in [
        ("n_devs=0", 0),
        ("n_devs=64", 64),
        ("n_devs=2 loopback=1", 4),
    ] {
        load(&format!("rvivid {parameters}"));
        assert_eq!(nodes(), expected);
        unload("rvivid");
    }
    let log = complaints_during(|| {
        assert!(shell("! modprobe rvivid n_devs=65").contains("Invalid argument"))
    });
    assert!(log.contains("at most 64") && nodes() == 0);
}

fn a_camera_made_at_load_can_be_scripted() {
    unload_all();
    load("rvivid");
    let camera = std::mem::ManuallyDrop::new(Camera {
        name: "cam0".into(),
    });
    assert_eq!(camera.read("device"), "video0");
    camera.script("unplug");
    camera.write("loopback", "1").unwrap();
    camera.plug(true);
    assert_eq!(camera.read("output_device"), "video1");

    // Unloading ends a script whose clock is running.
    camera.script("at 100000 unplug");
    Stream::start(&camera.open(), 2).take();
    try_unload().unwrap();
}

fn refusals_are_logged_but_rate_limited() {
    unload_all();
    load("rvivid");
    let camera = Camera::create().unwrap();
    let log = complaints_during(|| {
        (0..100).for_each(|_| assert!(camera.write("script", "explode").is_err()))
    });
    let lines = log
        .matches("rvivid: test0: script: line 1: unknown command: 'explode'")
        .count();
    assert!((1..100).contains(&lines), "{log}");
}

fn rmmod_is_refused_while_anything_is_in_use() {
    unload_all();
    load("rvivid");
    let node = Node::open("/dev/video0");
    assert_eq!(try_unload(), Err(libc::EWOULDBLOCK));
    let mut stream = Stream::mapped(&node, 2).unwrap();
    let mapping = stream.buffers.pop();
    fs::write(format!("{CONFIGFS}/cam0/plugged"), "0").unwrap();
    drop((stream, node));
    assert_eq!(try_unload(), Err(libc::EWOULDBLOCK));
    drop(mapping);

    let camera = Camera::plugged();
    assert_eq!(try_unload(), Err(libc::EWOULDBLOCK));
    drop(camera);

    fs::write(format!("{CONFIGFS}/cam0/plugged"), "1").unwrap();
    let report = Node(fs::File::open("/sys/kernel/debug/rvivid/cam0/handles").unwrap());
    fs::write(format!("{CONFIGFS}/cam0/plugged"), "0").unwrap();
    assert_eq!(
        (try_unload(), report.read(&mut [0])),
        (Err(libc::EWOULDBLOCK), Err(libc::EIO))
    );
    drop(report);
    // An open file of configfs does not hold the module, and must be safe without it.
    let script = Node(fs::File::open(format!("{CONFIGFS}/cam0/script")).unwrap());
    assert_eq!(
        (try_unload(), script.read(&mut [0])),
        (Ok(()), Err(libc::ENOENT))
    );
}

fn the_sample_driver_runs_beside_rvivid() {
    unload_all();
    load("rvivid");
    load("metronome");
    let node = Node::open("/dev/video1");
    node.listen(V4L2_EVENT_FRAME_SYNC, 0);
    let (first, second) = (node.next_event(), node.next_event());
    assert_eq!(
        second.words[0] - first.words[0],
        second.sequence - first.sequence
    );

    node.unsubscribe(V4L2_EVENT_ALL, 0).unwrap();
    node.listen(CTRL, V4L2_CID_BRIGHTNESS);
    Node::open("/dev/video0").set(V4L2_CID_BRIGHTNESS, 1);
    Node::open("/dev/video1").set(V4L2_CID_BRIGHTNESS, 2);
    assert_eq!(node.only_event().value(), 2);
    let mut frame = [0; 600];
    assert_eq!(
        (node.blocking().read(&mut frame), &frame[..512]),
        (Ok(512), &[2; 512][..])
    );
    unload_all();
}

fn debug_nothing_has_leaked() {
    const KMEMLEAK: &str = "/sys/kernel/debug/kmemleak";
    unload_all();
    // These must be found, or finding nothing else would prove nothing.
    load("twin_rust leaks=64");
    // An object is reported once it is five seconds old, and unchanged between two scans.
    let start = monotonic_ns();
    let mut scans = 0;
    while scans < 2 || monotonic_ns() - start < 6_000_000_000 {
        fs::write(KMEMLEAK, "scan").unwrap();
        scans += 1;
    }
    fs::write(KMEMLEAK, "scan").unwrap();
    let report = read(KMEMLEAK);
    let (planted, real): (Vec<_>, Vec<_>) = report
        .split("unreferenced object")
        .skip(1)
        .partition(|leak| leak.contains("07 07 07 07 07 07 07 07"));
    println!("note: {} of 64 planted leaks found", planted.len());
    assert!(real.is_empty(), "{}", real.concat());
    // A stale pointer anywhere in the kernel hides an object. That has been seen for as many as seven.
    assert!(planted.len() >= 48, "{report}");
}
