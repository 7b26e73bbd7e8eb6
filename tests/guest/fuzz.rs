// SPDX-License-Identifier: GPL-2.0

//! Seeded nonsense. The kernel must stay quiet, and the camera must work afterwards.

pub mod buffers;
pub mod decoder;

use harness::{sys::*, *};

tests![
    random_ioctls_do_no_harm,
    random_text_does_no_harm,
    random_models_do_no_harm
];

fn assert_works(camera: &Camera) {
    camera.script("clear; unplug");
    camera.write("inputs", "hdmi").unwrap();
    camera.plug(true);
    assert!(!Stream::start(&camera.open(), 2).take().is_error);
}

fn random_ioctls_do_no_harm() {
    const REQUESTS: [u32; 34] = [
        QUERYCAP,
        ENUM_FMT,
        G_FMT,
        S_FMT,
        TRY_FMT,
        REQBUFS,
        CREATE_BUFS,
        QUERYBUF,
        QBUF,
        DQBUF,
        EXPBUF,
        STREAMON,
        STREAMOFF,
        G_PARM,
        S_PARM,
        ENUMINPUT,
        G_INPUT,
        S_INPUT,
        G_CTRL,
        S_CTRL,
        G_EXT_CTRLS,
        S_EXT_CTRLS,
        TRY_EXT_CTRLS,
        QUERY_EXT_CTRL,
        ENUM_DV_TIMINGS,
        G_DV_TIMINGS,
        S_DV_TIMINGS,
        QUERY_DV_TIMINGS,
        G_EDID,
        S_EDID,
        ENUM_FRAMESIZES,
        DQEVENT,
        SUBSCRIBE_EVENT,
        UNSUBSCRIBE_EVENT,
    ];
    let camera = Camera::with(&[("loopback", "1")]);
    let paths = [camera.path(), camera.path(), camera.output_path()];
    let mut nodes = paths.each_ref().map(|path| Node::open(path));
    let mut random = Random::new(setting("SEED", 1));
    let mut memory = Mapping::anonymous(1 << 20);
    // A pointer may lead to this memory, to its last bytes, or nowhere.
    let pointers = [
        memory.address + 4096,
        memory.address + 4096,
        8,
        usize::MAX - 3,
        0xffff_8000_0000_0000_u64 as usize,
    ];
    let ids = [
        V4L2_CID_BRIGHTNESS,
        V4L2_CID_AUTOGAIN,
        CID_STRING,
        CID_PIXEL_ARRAY,
        RVIVID_CID_SIGNAL,
        RVIVID_CID_SIGNAL_TIMINGS,
        RVIVID_CID_SHIFT_BRIGHTNESS,
        V4L2_CID_DETECT_MD_MODE,
        V4L2_CID_DETECT_MD_REGION_GRID,
    ];
    let mut successes = std::collections::BTreeSet::new();

    for _ in 0..setting("FUZZ_STEPS", 30_000) {
        for page in [0, 4096] {
            let mut at = page;
            while at < page + 256 {
                let word = match random.below(24) {
                    0..=8 => 0,
                    9..=16 => 1 + random.below(2),
                    17..=18 => random.below(300),
                    19..=20 => random.pick(&ids),
                    21 => {
                        random.pick(&[u32::MAX, 1 << 31, 0x7fff_ffff, u32::from_le_bytes(*b"NV12")])
                    }
                    22 => random.word(),
                    _ => {
                        memory[at..][..size_of::<usize>()]
                            .copy_from_slice(&random.pick(&pointers).to_ne_bytes());
                        at += size_of::<usize>();
                        continue;
                    }
                };
                memory[at..][..4].copy_from_slice(&word.to_ne_bytes());
                at += 4;
            }
        }
        let mut request = random.pick(&REQUESTS);
        if random.below(20) == 0 {
            request ^= 1 << random.pick(&[0, 1, 2, 3, 4, 5, 6, 7, 16, 17, 19, 20, 30, 31]);
        }
        let which = random.below(3) as usize;
        let argument = if random.below(20) == 0 {
            random.pick(&pointers)
        } else {
            memory.address
        };
        if nodes[which].ioctl_at(request, argument).is_ok() {
            successes.insert(request);
        }
        if random.below(200) == 0 {
            nodes[which] = Node::open(&paths[which]);
        }
    }
    let reached = REQUESTS
        .iter()
        .filter(|request| successes.contains(request))
        .count();
    assert!(
        reached >= 25,
        "only {reached} ioctls ever got past their checks"
    );
    drop(nodes);
    assert_works(&camera);
}

fn random_text_does_no_harm() {
    const WORDS: &str = "at frame +1 0 1 2 64 4096 -1 0x 0xffffffff 99999999999999999999 plug unplug signal none \
        1920x1080i 1280x720 silent stall until-restart resume drop corrupt short fail refuse accept all EIO sequence \
        declare 0x08000001 depth overflow keep-changes raise eos ctrl vsync id count words bytes ff00 clear hdmi \
        reject slow g_ctrl open 5ms rate jitter late timestamps zero bytesused dark repeat padding mjpeg truncated off \
        control hue every chaos seed node next webcam auto video ; # = , \u{feff} é 🎥 \0";
    const FILES: [&str; 10] = [
        "script", "script", "script", "script", "plugged", "card", "node", "inputs", "loopback",
        "depths",
    ];
    let words = Vec::from_iter(WORDS.split(' '));
    let camera = Camera::plugged();
    let mut random = Random::new(setting("SEED", 1));
    let mut accepted = 0;
    for _ in 0..setting("FUZZ_STEPS", 30_000) / 10 {
        let mut text = vec![];
        for _ in 0..random.pick(&[1, 1, 2, 2, 3, 5, 40]) {
            text.extend(random.pick(&words).bytes());
            text.extend(random.pick(&[" ", " ", " ", "\n", "\r\n", ""]).bytes());
        }
        if random.below(10) == 0 {
            text.insert(
                random.below(text.len() as u32) as usize,
                random.word() as u8,
            );
        }
        let file = random.pick(&FILES);
        let before = camera.read(file);
        match camera.write(file, &text) {
            Ok(()) => accepted += 1,
            Err(_) => assert!(
                camera.read(file) == before && !camera.read("error").is_empty(),
                "{}",
                text.escape_ascii()
            ),
        }
    }
    assert!(accepted > 100);
    assert_works(&camera);
}

/// Whatever is accepted can be plugged in, listed, set and streamed.
fn random_models_do_no_harm() {
    let (camera, mut random) = (Camera::create().unwrap(), Random::new(setting("SEED", 1)));
    let (mut plugged, mut streamed) = (0, 0);
    for _ in 0..setting("FUZZ_STEPS", 30_000) / 300 {
        let text = models::random(&mut random);
        if camera.write_model(&text).is_err() {
            continue;
        }
        assert_eq!(camera.write("plugged", "1"), Ok(()), "{text}");
        plugged += 1;
        let node = camera.open();
        let _ = node.ioctl(LOG_STATUS, ());
        let _ = node.select_input(random.below(3));
        touch_controls(&node, &mut random);
        for (code, _) in node.pixel_formats() {
            let format = node
                .set_format(&code, random.below(300), random.below(300))
                .unwrap();
            let _ = node.ioctl(
                G_SELECTION,
                v4l2_selection {
                    type_: 1,
                    target: random.below(4),
                    ..Default::default()
                },
            );
            let is_small = format.width.saturating_mul(format.height) < 100_000;
            let is_in_time = !text.contains("feed") && !text.contains("1/3600");
            match is_small.then(|| node.capture_one(is_in_time)) {
                Some(Ok(Some(_))) => streamed += 1,
                Some(Ok(None)) => panic!("{} of {text}", code.escape_ascii()),
                Some(Err(errno)) => {
                    assert_eq!(errno, libc::ENODATA, "{} of {text}", code.escape_ascii())
                }
                None => {}
            }
        }
        camera.plug(false);
    }
    println!("note: {plugged} models were plugged in, and {streamed} formats streamed");
    assert!(plugged > 40 && streamed > 40);
}

fn touch_controls(node: &Node, random: &mut Random) {
    let mut id = 0;
    let next = |id: u32| {
        node.ioctl(
            QUERY_EXT_CTRL,
            v4l2_query_ext_ctrl {
                id: id | V4L2_CTRL_FLAG_NEXT_CTRL | V4L2_CTRL_FLAG_NEXT_COMPOUND,
                ..Default::default()
            },
        )
    };
    while let Ok(control) = next(id) {
        id = control.id;
        let _ = node.subscribe(CTRL, id, INITIAL | FEEDBACK);
        let _ = node.ioctl(
            QUERYMENU,
            v4l2_querymenu {
                id,
                index: random.below(80),
                ..Default::default()
            },
        );
        // These would take the signal away.
        if ![RVIVID_CID_SIGNAL, RVIVID_CID_SIGNAL_TIMINGS].contains(&id) {
            let _ = node.set_many(
                S_EXT_CTRLS,
                &[(id, random.pick(&[i64::MIN, -1, 0, 1, 3, 70, i64::MAX]))],
            );
            let _ = node.set_bytes(
                id,
                &random.bytes((control.elem_size * control.elems) as usize),
            );
        }
    }
}
