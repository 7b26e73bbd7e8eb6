// SPDX-License-Identifier: GPL-2.0

use super::first_words;
use harness::{sys::*, *};
use libc::{EINVAL, ENOENT};

tests![
    rule_01_a_subscription_is_one_pair_on_one_open,
    rule_01_what_cannot_happen_is_einval,
    rule_02_subscribing_twice_changes_nothing,
    rule_03_send_initial_queues_the_present_state,
    rule_03_other_types_ignore_send_initial,
    rule_04_feedback_is_on_request,
    rule_04_side_effects_are_always_heard,
    rule_05_unsubscribing_discards_only_its_own,
];

fn rule_01_a_subscription_is_one_pair_on_one_open() {
    for twin in Twin::both() {
        let [kind, other_kind] = [0, 1].map(|index| twin.declare(index, 8, TWIN_DROP_OLDEST));
        let (node, bystander) = (twin.open(), twin.open());
        node.listen(kind, 7);
        twin.raise(kind, 8, &[1]);
        twin.raise(other_kind, 7, &[2]);
        (3..6).for_each(|word| twin.raise(kind, 7, &[word]));
        assert_eq!(bystander.dequeue(), Err(ENOENT));

        assert_eq!(node.dup().dequeue().unwrap().words[0], 3);
        let child = in_child(|| assert_eq!(node.dequeue().unwrap().words[0], 4));
        assert!(succeeds(child));
        assert_eq!(first_words(&node), [5]);
    }
}

fn rule_01_what_cannot_happen_is_einval() {
    let camera = Camera::plugged();
    let node = camera.open();
    for (kind, id) in [
        (V4L2_EVENT_ALL, 0),
        (7, 0),
        (V4L2_EVENT_PRIVATE_START, 0),
        (u32::MAX, 0),
        (CTRL, 0),
        (CTRL, V4L2_CID_SHARPNESS),
        (CTRL, V4L2_CID_BRIGHTNESS | V4L2_CTRL_FLAG_NEXT_CTRL),
        (V4L2_EVENT_SOURCE_CHANGE, 2),
        (V4L2_EVENT_VSYNC, 1),
        (V4L2_EVENT_EOS, 1),
        (V4L2_EVENT_FRAME_SYNC, 1),
        (V4L2_EVENT_MOTION_DET, 1),
        (RVIVID_EVENT_USAGE, 1),
    ] {
        assert_eq!(
            node.subscribe(kind, id, 0),
            Err(EINVAL),
            "{kind:#x} {id:#x}"
        );
    }
}

fn rule_02_subscribing_twice_changes_nothing() {
    let camera = Camera::plugged();
    let node = camera.open();
    node.subscribe(CTRL, V4L2_CID_HUE, INITIAL).unwrap();
    assert_eq!(node.only_event().sequence, 0);
    node.subscribe(CTRL, V4L2_CID_HUE, INITIAL | FEEDBACK)
        .unwrap();
    node.set(V4L2_CID_HUE, 5);
    assert_eq!(node.drain(), []);
    camera.open().set(V4L2_CID_HUE, 6);
    assert_eq!(node.only_event().sequence, 1);
}

fn rule_03_send_initial_queues_the_present_state() {
    let camera = Camera::plugged();
    let (node, other) = (camera.open(), camera.open());
    node.set(V4L2_CID_BRIGHTNESS, 17);
    other.listen(CTRL, V4L2_CID_BRIGHTNESS);

    node.subscribe(CTRL, V4L2_CID_BRIGHTNESS, INITIAL).unwrap();
    let event = node.only_event();
    assert_eq!((event.changes(), event.value()), (CH_FLAGS | CH_VALUE, 17));
    assert_eq!(other.drain(), []);

    node.subscribe(CTRL, CID_BUTTON, INITIAL).unwrap();
    assert_eq!(node.only_event().changes(), CH_FLAGS);
    node.subscribe(CTRL, V4L2_CID_USER_CLASS, INITIAL).unwrap();
    assert_eq!(node.drain(), []);
}

fn rule_03_other_types_ignore_send_initial() {
    let camera = Camera::plugged();
    let node = camera.open();
    for kind in (V4L2_EVENT_VSYNC..=V4L2_EVENT_MOTION_DET).filter(|&kind| kind != CTRL) {
        node.subscribe(kind, 0, INITIAL).unwrap();
    }
    assert_eq!(node.drain(), []);
}

fn rule_04_feedback_is_on_request() {
    let camera = Camera::plugged();
    let (plain, echoing) = (camera.open(), camera.open());
    plain.listen(CTRL, V4L2_CID_HUE);
    echoing.subscribe(CTRL, V4L2_CID_HUE, FEEDBACK).unwrap();

    plain.set(V4L2_CID_HUE, 1);
    plain.set_many(S_EXT_CTRLS, &[(V4L2_CID_HUE, 2)]).unwrap();
    assert_eq!(plain.drain(), []);
    assert_eq!(echoing.only_event().value(), 2);
    echoing.set(V4L2_CID_HUE, 3);
    assert_eq!(
        (plain.only_event().value(), echoing.only_event().value()),
        (3, 3)
    );
}

fn rule_04_side_effects_are_always_heard() {
    let camera = Camera::plugged();
    let node = camera.open();
    for id in [
        V4L2_CID_AUTOGAIN,
        V4L2_CID_GAIN,
        V4L2_CID_BRIGHTNESS,
        V4L2_CID_DV_RX_POWER_PRESENT,
    ] {
        node.listen(CTRL, id);
    }
    node.set_many(S_EXT_CTRLS, &[(V4L2_CID_AUTOGAIN, 0), (V4L2_CID_GAIN, 9)])
        .unwrap();
    let event = node.only_event();
    assert_eq!(
        (event.id, event.changes(), event.value()),
        (V4L2_CID_GAIN, CH_FLAGS | CH_VALUE, 9)
    );
    assert_eq!(
        event.control().flags & (V4L2_CTRL_FLAG_INACTIVE | V4L2_CTRL_FLAG_VOLATILE),
        0
    );

    node.set(RVIVID_CID_SHIFT_BRIGHTNESS, 1);
    let event = node.only_event();
    assert_eq!(
        (event.changes(), event.control().minimum, event.value()),
        (CH_RANGE | CH_VALUE, 128, 256)
    );

    node.set(RVIVID_CID_SIGNAL, RVIVID_SIGNAL_NONE as i32);
    let event = node.only_event();
    assert_eq!((event.id, event.value()), (V4L2_CID_DV_RX_POWER_PRESENT, 0));
}

fn rule_05_unsubscribing_discards_only_its_own() {
    for twin in Twin::both() {
        let kind = twin.declare(0, 4, TWIN_DROP_OLDEST);
        let node = twin.open();
        let dels = node.twin_status().dels;
        (0..3).for_each(|id| node.listen(kind, id));
        (0..6).for_each(|word| twin.raise(kind, word % 3, &[word]));
        node.unsubscribe(kind, 1).unwrap();
        node.unsubscribe(kind, 99).unwrap();
        node.unsubscribe(12345, 0).unwrap();
        assert_eq!(first_words(&node), [0, 2, 3, 5]);

        twin.raise(kind, 0, &[6]);
        node.unsubscribe(V4L2_EVENT_ALL, 42).unwrap();
        twin.raise(kind, 2, &[7]);
        assert_eq!((node.poll(libc::POLLPRI), node.drain()), (0, vec![]));

        node.listen(kind, 0);
        drop(node);
        assert_eq!(twin.open().twin_status().dels, dels + 4);
    }
}
