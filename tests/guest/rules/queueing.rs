// SPDX-License-Identifier: GPL-2.0

use super::{first_words, sequences};
use harness::{sys::*, *};

tests![
    rule_06_each_subscription_has_its_own_ring,
    rule_07_order_is_that_of_raising,
    rule_08_a_full_ring_drops_its_oldest,
    rule_09_overflow_is_folded,
    rule_09_changes_are_ored,
    rule_10_sequence_counts_every_event,
    rule_10_sequence_wraps,
    rule_11_pending_is_exact,
    rule_12_timestamps_and_zeros,
    rule_13_only_a_change_raises,
    rule_13_each_kind_of_control_reports_its_value,
    rule_13_flags_ranges_and_dimensions_change,
];

fn rule_06_each_subscription_has_its_own_ring() {
    for twin in Twin::both() {
        let (deep, shallow) = (
            twin.declare(0, 3, TWIN_DROP_OLDEST),
            twin.declare(1, 0, TWIN_DROP_OLDEST),
        );
        let node = twin.open();
        [(deep, 0), (deep, 1), (shallow, 0)]
            .into_iter()
            .for_each(|(kind, id)| node.listen(kind, id));
        twin.raise(shallow, 0, &[1000]);
        twin.raise(shallow, 0, &[1001]);
        twin.raise(deep, 1, &[2000]);
        (0..100).for_each(|word| twin.raise(deep, 0, &[word]));
        assert_eq!(first_words(&node), [1001, 2000, 97, 98, 99]);
    }
}

fn rule_07_order_is_that_of_raising() {
    for twin in Twin::both() {
        let kind = twin.declare(0, 50, TWIN_DROP_OLDEST);
        let node = twin.open();
        (0..5).for_each(|id| node.listen(kind, id));
        (0..50).for_each(|word| twin.raise(kind, word * word % 5, &[word]));
        assert_eq!(first_words(&node), Vec::from_iter(0..50));
    }
}

fn rule_08_a_full_ring_drops_its_oldest() {
    for twin in Twin::both() {
        let kind = twin.declare(0, 2, TWIN_DROP_OLDEST);
        let node = twin.open();
        (0..2).for_each(|id| node.listen(kind, id));
        for (word, id) in (1..).zip([0, 0, 1, 0]) {
            twin.raise(kind, id, &[word]);
        }
        assert_eq!(first_words(&node), [2, 3, 4]);
    }
}

fn rule_09_overflow_is_folded() {
    for twin in Twin::both() {
        for (depth, expected) in [
            (1, vec![4 + 33 * (3 + 33 * (2 + 33))]),
            (3, vec![2 + 31, 3, 4]),
        ] {
            let kind = twin.declare(0, depth, TWIN_FOLD);
            let node = twin.open();
            node.listen(kind, 0);
            (1..=4).for_each(|word| twin.raise(kind, 0, &[0, word]));
            assert_eq!(
                Vec::from_iter(node.drain().iter().map(|event| event.words[1])),
                expected
            );
        }
    }
}

fn rule_09_changes_are_ored() {
    for (depths, expected) in [
        ("source_change=1", vec![7]),
        ("source_change=2", vec![3, 4]),
    ] {
        let camera = Camera::with(&[("depths", depths)]);
        let node = camera.open();
        node.listen(V4L2_EVENT_SOURCE_CHANGE, 0);
        camera.script(
            "raise source_change words=1; raise source_change words=2; raise source_change words=4",
        );
        assert_eq!(first_words(&node), expected);

        node.subscribe(CTRL, V4L2_CID_HUE, INITIAL).unwrap();
        camera.open().set(V4L2_CID_HUE, 9);
        let event = node.only_event();
        assert_eq!((event.changes(), event.value()), (CH_FLAGS | CH_VALUE, 9));
    }
}

fn rule_10_sequence_counts_every_event() {
    for twin in Twin::both() {
        let kind = twin.declare(0, 2, TWIN_DROP_OLDEST);
        let (node, late) = (twin.open(), twin.open());
        node.listen(kind, 0);
        twin.raise(kind, 1, &[]);
        (0..5).for_each(|_| twin.raise(kind, 0, &[]));
        assert_eq!(sequences(&node), [3, 4]);

        node.unsubscribe(V4L2_EVENT_ALL, 0).unwrap();
        twin.raise(kind, 0, &[]);
        node.listen(kind, 0);
        late.listen(kind, 0);
        twin.raise(kind, 0, &[]);
        assert_eq!((sequences(&node), sequences(&late)), (vec![5], vec![0]));
    }
}

fn rule_10_sequence_wraps() {
    let camera = Camera::plugged();
    camera.script("sequence 0xfffffffe");
    let node = camera.open();
    node.listen(V4L2_EVENT_VSYNC, 0);
    camera.script("raise vsync count=4");
    assert_eq!(sequences(&node), [u32::MAX - 1, u32::MAX, 0, 1]);
}

fn rule_11_pending_is_exact() {
    for twin in Twin::both() {
        let kind = twin.declare(0, 3, TWIN_DROP_OLDEST);
        let node = twin.open();
        (0..2).for_each(|id| node.listen(kind, id));
        (0..9).for_each(|count| twin.raise(kind, count % 2, &[]));
        assert_eq!(node.dequeue().unwrap().pending, 5);
        node.unsubscribe(kind, 1).unwrap();
        assert_eq!(
            Vec::from_iter(node.drain().iter().map(|event| event.pending)),
            [2, 1, 0]
        );
    }
}

/// `Node::dequeue` checks the reserved fields and the padding of every event.
fn rule_12_timestamps_and_zeros() {
    let camera = Camera::plugged();
    let node = camera.open();
    node.subscribe(CTRL, V4L2_CID_HUE, FEEDBACK).unwrap();
    let before = monotonic_ns();
    node.set(V4L2_CID_HUE, -1);
    let after = monotonic_ns();
    let event = node.only_event();
    assert!((before..=after).contains(&event.time));
    let flags = V4L2_CTRL_FLAG_SLIDER | 0x1000;
    let expected = [
        CH_VALUE,
        V4L2_CTRL_TYPE_INTEGER,
        u32::MAX,
        0,
        flags,
        -128_i32 as u32,
        128,
        1,
        0,
    ];
    assert_eq!(
        (&event.words[..9], &event.words[9..]),
        (&expected[..], &[0; 7][..])
    );
}

fn rule_13_only_a_change_raises() {
    let camera = Camera::plugged();
    let (node, setter) = (camera.open(), camera.open());
    node.listen(CTRL, V4L2_CID_CONTRAST);
    node.listen(CTRL, CID_BUTTON);
    setter.set(V4L2_CID_CONTRAST, 128);
    setter
        .set_many(TRY_EXT_CTRLS, &[(V4L2_CID_CONTRAST, 1)])
        .unwrap();
    assert_eq!(node.drain(), []);
    for _ in 0..2 {
        setter.set(CID_BUTTON, 1);
        assert_eq!(node.only_event().changes(), CH_VALUE);
    }
}

fn rule_13_each_kind_of_control_reports_its_value() {
    let camera = Camera::plugged();
    let node = camera.open();
    let change = |id, set: &dyn Fn() -> Outcome| {
        node.subscribe(CTRL, id, FEEDBACK).unwrap();
        set().unwrap();
        let control = node.only_event().control();
        (unsafe { control.__bindgen_anon_1.value64 }, control.step)
    };
    let number = |id, value| change(id, &|| node.set_many(S_EXT_CTRLS, &[(id, value)]));
    assert_eq!(number(CID_INTEGER64, -(1 << 40)), (-(1 << 40), 1));
    assert_eq!(number(CID_MENU, 4), (4, 1));
    assert_eq!(number(CID_INTEGER_MENU, 2), (2, 1));
    assert_eq!(number(CID_BITMASK, 0x10), (0x10, 0));
    assert_eq!(number(CID_BOOLEAN, 0), (0, 1));
    assert_eq!(
        change(CID_STRING, &|| node.set_bytes(CID_STRING, b"abc\0")),
        (0, 1)
    );
    assert_eq!(
        change(CID_PIXEL_ARRAY, &|| node
            .set_bytes(CID_PIXEL_ARRAY, &[7; 30 * 40])),
        (0, 1)
    );
}

fn rule_13_flags_ranges_and_dimensions_change() {
    let camera = Camera::plugged();
    let node = camera.open().small_frames(30);
    let flags_after = |flag| {
        let event = node.only_event();
        assert_eq!(event.changes(), CH_FLAGS);
        event.control().flags & flag != 0
    };
    node.listen(CTRL, V4L2_CID_DETECT_MD_REGION_GRID);
    node.set(
        V4L2_CID_DETECT_MD_MODE,
        V4L2_DETECT_MD_MODE_REGION_GRID as i32,
    );
    assert!(!flags_after(V4L2_CTRL_FLAG_INACTIVE));

    node.listen(CTRL, RVIVID_CID_FRAME_LIMIT);
    let stream = Stream::start(&node, 2);
    assert!(flags_after(V4L2_CTRL_FLAG_GRABBED));
    assert_eq!(node.try_set(RVIVID_CID_FRAME_LIMIT, 1), Err(libc::EBUSY));
    drop(stream);
    assert!(!flags_after(V4L2_CTRL_FLAG_GRABBED));

    node.listen(CTRL, CID_PIXEL_ARRAY);
    node.set_format(b"GREY", 1280, 720).unwrap();
    assert_eq!(node.only_event().changes(), CH_VALUE | CH_DIMENSIONS);
    let query = v4l2_query_ext_ctrl {
        id: CID_PIXEL_ARRAY,
        ..Default::default()
    };
    assert_eq!(
        node.ioctl(QUERY_EXT_CTRL, query).unwrap().dims,
        [45, 80, 0, 0]
    );

    node.listen(CTRL, V4L2_CID_BRIGHTNESS);
    node.set(RVIVID_CID_SHIFT_BRIGHTNESS, 1);
    assert_eq!(node.only_event().changes(), CH_RANGE | CH_VALUE);
}
