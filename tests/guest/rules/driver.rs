// SPDX-License-Identifier: GPL-2.0

use super::first_words;
use harness::{sys::*, *};
use std::thread;

tests![
    rule_21_raising_reaches_a_device_or_a_handle_from_any_context,
    rule_22_add_runs_once_and_may_refuse,
    rule_22_add_and_del_never_overlap,
    rule_23_the_driver_sees_what_is_pending,
    rule_23_the_driver_sees_how_many_listen,
    rule_24_a_subdevice_reaches_the_node_that_the_bridge_picks,
    rule_25_the_usage_event_is_private_and_has_a_state,
];

fn rule_21_raising_reaches_a_device_or_a_handle_from_any_context() {
    for twin in Twin::both() {
        let kind = twin.declare(0, 8, TWIN_DROP_OLDEST);
        let (node, other) = (twin.open(), twin.open());
        node.listen(kind, 0);
        other.listen(kind, 0);
        for route in [
            TWIN_TO_DEVICE,
            TWIN_TO_HANDLE,
            TWIN_FROM_INTERRUPT,
            TWIN_FROM_SUBDEV,
        ] {
            node.raise(route, kind, 0, &[route]).unwrap();
        }
        assert_eq!(
            (first_words(&node), first_words(&other)),
            (vec![0, 1, 2, 3], vec![0, 2, 3])
        );
    }
}

fn rule_22_add_runs_once_and_may_refuse() {
    for twin in Twin::both() {
        let kind = twin.declare(0, 2, TWIN_DROP_OLDEST);
        let node = twin.open();
        let before = node.twin_status();
        let counts = || {
            (
                node.twin_status().adds - before.adds,
                node.twin_status().dels - before.dels,
            )
        };

        twin.set_add(TWIN_ADD_REFUSES);
        assert_eq!(node.subscribe(kind, 5, INITIAL), Err(libc::EBUSY));
        twin.raise(kind, 5, &[]);
        node.unsubscribe(kind, 5).unwrap();
        assert_eq!(
            (counts(), node.poll(libc::POLLPRI), node.drain()),
            ((0, 0), 0, vec![])
        );

        twin.set_add(TWIN_ADD_ACCEPTS);
        (0..2).for_each(|_| node.subscribe(kind, 5, INITIAL).unwrap());
        assert_eq!((counts(), first_words(&node)), ((1, 0), vec![5]));
        (0..2).for_each(|_| node.unsubscribe(kind, 5).unwrap());
        assert_eq!(counts(), (1, 1));
    }
}

fn rule_22_add_and_del_never_overlap() {
    let overlaps_with = |twin: &Twin, nodes: [&Node; 3]| {
        let kind = twin.declare(0, 1, TWIN_DROP_OLDEST);
        twin.set_add(TWIN_ADD_DAWDLES);
        let before = nodes[0].twin_status().overlaps;
        thread::scope(|scope| {
            for (id, node) in (0..).zip(nodes) {
                scope.spawn(move || {
                    for round in 0..50 {
                        node.listen(kind, id);
                        node.unsubscribe([kind, V4L2_EVENT_ALL][round % 2], id)
                            .unwrap();
                    }
                });
            }
        });
        nodes[0].twin_status().overlaps - before
    };
    for twin in Twin::both() {
        let nodes = [twin.open(), twin.open(), twin.open()];
        assert_eq!(overlaps_with(&twin, [&nodes[0]; 3]), 0);
        // Separate handles show that an overlap would be seen. In C the device's lock prevents it.
        if twin.name.starts_with("twin_rust") {
            eventually("separate handles overlap", || {
                overlaps_with(&twin, nodes.each_ref()) > 0
            });
        }
    }
}

fn rule_23_the_driver_sees_what_is_pending() {
    for twin in Twin::both() {
        let kind = twin.declare(0, 3, TWIN_DROP_OLDEST);
        let node = twin.open();
        node.listen(kind, 0);
        for expected in [1, 2, 3, 3] {
            twin.raise(kind, 0, &[]);
            assert_eq!(
                (
                    node.twin_status().pending,
                    twin.open().twin_status().pending
                ),
                (expected, 0)
            );
        }
    }
}

fn rule_23_the_driver_sees_how_many_listen() {
    let twin = Twin::new("twin_rust");
    let kind = twin.declare(0, 1, TWIN_DROP_OLDEST);
    let mut nodes = vec![twin.open(), twin.open(), twin.open()];
    nodes
        .iter()
        .zip([1, 0, 0])
        .for_each(|(node, id)| node.listen(kind, id));
    for expected in [2, 1, 0] {
        assert_eq!(nodes[0].twin_status().listeners, expected);
        nodes.pop();
    }
}

fn rule_24_a_subdevice_reaches_the_node_that_the_bridge_picks() {
    let (camera, other) = (
        Camera::with(&[("inputs", "webcam hdmi")]),
        Camera::plugged(),
    );
    let (node, elsewhere) = (camera.open(), other.open());
    for input in 0..2 {
        node.listen(V4L2_EVENT_SOURCE_CHANGE, input);
        elsewhere.listen(V4L2_EVENT_SOURCE_CHANGE, input);
    }
    node.set(RVIVID_CID_SIGNAL, RVIVID_SIGNAL_NONE as i32);
    let event = node.only_event();
    assert_eq!(
        (event.id, event.changes()),
        (1, V4L2_EVENT_SRC_CH_RESOLUTION)
    );
    assert_eq!(elsewhere.drain(), []);
}

fn rule_25_the_usage_event_is_private_and_has_a_state() {
    assert_eq!((RVIVID_EVENT_USAGE - V4L2_EVENT_PRIVATE_START) % 1000, 1);
    let camera = Camera::plugged();
    let (node, late) = (camera.open(), camera.open());
    assert_eq!(node.subscribe(RVIVID_EVENT_CLASS, 0, 0), Err(libc::EINVAL));
    node.subscribe(RVIVID_EVENT_USAGE, 0, INITIAL).unwrap();
    assert_eq!(first_words(&node), [0]);

    let stream = Stream::start(&camera.open(), 2);
    late.subscribe(RVIVID_EVENT_USAGE, 0, INITIAL).unwrap();
    assert_eq!((first_words(&node), first_words(&late)), (vec![1], vec![1]));
    drop(stream);
    assert_eq!(first_words(&node), [0]);
}
