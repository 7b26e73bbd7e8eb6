// SPDX-License-Identifier: GPL-2.0

//! What passes between the control framework and a driver's handler.

use harness::{sys::*, *};
use libc::ERANGE;

tests![
    an_automatic_menu_has_only_its_items,
    a_refused_set_within_the_handler_changes_nothing,
    a_handler_may_correct_the_control_that_it_is_told_of,
    controls_that_set_each_other_are_stopped,
    volatile_controls_are_written_and_read_through_the_handler,
    the_handler_gets_every_single_value,
    the_driver_sets_numbers_of_every_width,
    a_range_is_cut_to_what_the_control_can_hold,
];

fn awkward() -> Node {
    drop(super::awkward());
    Node::open(&node_named("awkward controls"))
}

fn set_int64(node: &Node, id: u32, value: i64) {
    node.set_many(S_EXT_CTRLS, &[(id, value)]).unwrap();
}

fn seen(node: &Node) -> i64 {
    node.get_int64(TWIN_CID_SEEN)
}

/// This has the kernel look up the name of each menu's value.
fn log_status(node: &Node) {
    node.ioctl(LOG_STATUS, ()).unwrap();
}

fn an_automatic_menu_has_only_its_items() {
    let node = awkward();
    for (register, read, kept) in [
        (2, Ok(2), 2),
        (3, Err(ERANGE), 2),
        (i32::MAX.into(), Err(ERANGE), 2),
        (1 << 32, Err(ERANGE), 2),
        (1, Ok(1), 1),
    ] {
        node.set(TWIN_CID_AUTO, 1);
        set_int64(&node, TWIN_CID_REGISTER, register);
        let member = v4l2_control {
            id: TWIN_CID_MEMBER,
            value: 0,
        };
        assert_eq!(node.ioctl(G_CTRL, member).map(|read| read.value), read);
        node.set(TWIN_CID_AUTO, 0);
        log_status(&node);
        assert_eq!(node.get(TWIN_CID_MEMBER), kept);
    }
}

fn a_refused_set_within_the_handler_changes_nothing() {
    let node = awkward();
    node.listen(CTRL, TWIN_CID_SPOILT);
    node.set(TWIN_CID_SPOILT, 2);
    log_status(&node);
    assert_eq!((node.get(TWIN_CID_SPOILT), seen(&node)), (2, 1));
    assert_eq!(node.drain(), []);
}

fn a_handler_may_correct_the_control_that_it_is_told_of() {
    let node = awkward();
    for (id, value, changes) in [
        (TWIN_CID_CAPPED, 5, CH_VALUE),
        (TWIN_CID_NARROWED, 3, CH_VALUE | CH_RANGE),
    ] {
        node.listen(CTRL, id);
        assert_eq!(
            (node.try_set(id, 9), seen(&node)),
            (Ok(value), value.into())
        );
        // The setter hears of it, since it is not what that has set.
        let event = node.only_event();
        assert_eq!((event.value(), event.changes()), (value, changes));
        assert_eq!((node.try_set(id, 9), node.drain()), (Ok(value), vec![]));
    }
    // What the handler has set stands, even if it then refuses the write.
    assert_eq!(node.try_set(TWIN_CID_CAPPED, 99), Err(libc::EDOM));
    assert_eq!(
        [node.get(TWIN_CID_CAPPED), node.only_event().value()],
        [1, 1]
    );
}

fn controls_that_set_each_other_are_stopped() {
    let node = awkward();
    assert_eq!(node.try_set(TWIN_CID_PING, 1), Err(libc::ELOOP));
    assert_eq!(
        [TWIN_CID_PING, TWIN_CID_PONG].map(|id| node.get(id)),
        [0, 0]
    );
}

fn volatile_controls_are_written_and_read_through_the_handler() {
    let node = awkward();
    node.subscribe(CTRL, TWIN_CID_VOLATILE, FEEDBACK).unwrap();
    node.set(TWIN_CID_VOLATILE, 7);
    // As in the C core, the write is not stored and raises nothing.
    assert_eq!((seen(&node), node.drain()), (7, vec![]));

    set_int64(&node, TWIN_CID_REGISTER, 42);
    assert_eq!(
        [TWIN_CID_VOLATILE, TWIN_CID_UNREAD].map(|id| node.get(id)),
        [42, 1]
    );
    set_int64(&node, TWIN_CID_REGISTER, 1 << 40);
    assert_eq!(node.get_int64(TWIN_CID_VOLATILE_64), 1 << 40);

    let mut text = [1_u8; 8];
    let mut control = v4l2_ext_control {
        id: TWIN_CID_VOLATILE_TEXT,
        size: 8,
        ..Default::default()
    };
    control.__bindgen_anon_1.ptr = text.as_mut_ptr().cast();
    node.extended(G_EXT_CTRLS, &mut [control]).unwrap();
    assert_eq!(&text[..5], b"xxx\0\x01");
}

fn words(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_ne_bytes()).collect()
}

fn the_handler_gets_every_single_value() {
    let node = awkward();
    for (id, bytes, value) in [
        (TWIN_CID_BYTE, vec![200], 200),
        (TWIN_CID_HALF, 60_000_u16.to_ne_bytes().into(), 60_000),
        (TWIN_CID_WORD, words(&[u32::MAX]), u32::MAX.into()),
        (TWIN_CID_AREA, words(&[3, 4]), 4),
        (TWIN_CID_RECTANGLE, words(&[5, 6, 7, 8]), 5),
    ] {
        node.subscribe(CTRL, id, FEEDBACK).unwrap();
        node.set_bytes(id, &bytes).unwrap();
        assert_eq!((seen(&node), node.only_event().value()), (value, 0));
    }
    set_int64(&node, TWIN_CID_COPY, 0x1_2345);
    assert_eq!(seen(&node), 0xff + 0xffff + 0x1_2345 + 3 + 6);
}

fn the_driver_sets_numbers_of_every_width() {
    let node = awkward();
    node.listen(CTRL, TWIN_CID_SEEN);
    let next_event = || {
        let event = node.only_event();
        (event.changes(), unsafe {
            event.control().__bindgen_anon_1.value64
        })
    };
    let sum = 0xff + 0xffff + 0xffff_ffff + 1;
    set_int64(&node, TWIN_CID_COPY, 1 << 40);
    assert_eq!(next_event(), (CH_VALUE, sum));
    set_int64(&node, TWIN_CID_LIMIT, 1 << 32);
    assert_eq!(next_event(), (CH_VALUE | CH_RANGE, 1 << 32));
    set_int64(&node, TWIN_CID_LIMIT, 1 << 33);
    assert_eq!(next_event(), (CH_RANGE, 1 << 32));
}

fn a_range_is_cut_to_what_the_control_can_hold() {
    let node = awkward();
    let maximum = |id| {
        let query = v4l2_query_ext_ctrl {
            id,
            ..Default::default()
        };
        node.ioctl(QUERY_EXT_CTRL, query).unwrap().maximum
    };
    // The second is a menu whose list has no end.
    assert_eq!(
        [TWIN_CID_BYTE, V4L2_CID_TEST_PATTERN].map(maximum),
        [255, 65_535]
    );
}
