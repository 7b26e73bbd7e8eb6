// SPDX-License-Identifier: GPL-2.0

//! Commands that wait for a call.

use crate::rig::*;
use camera_model::settings::NodeKind;
use script::call::Call;
use text::Errno;

/// Makes calls on the capture node, and returns the errno that each is given.
fn make(rig: &mut Rig, calls: &str) -> Vec<Option<Errno>> {
    let mut errno_of = |name| {
        let call = Call::parse(name).unwrap();
        let effects = rig.engine.receive(NodeKind::Capture, call, &[], rig.now);
        rig.do_all_work();
        effects.errno
    };
    calls.split(' ').map(&mut errno_of).collect()
}

#[test]
fn a_command_runs_just_before_its_call() {
    let mut rig = Rig::with("at qbuf skip=2 reject qbuf EIO count=1");
    assert_eq!(
        make(&mut rig, "qbuf dqbuf qbuf qbuf qbuf"),
        [None, None, None, Some(Errno::EIO), None]
    );
    assert!(!rig.engine.awaits_calls());
}

#[test]
fn the_call_meets_an_unplug_and_later_commands_count_from_it() {
    let mut rig = Rig::with("at VIDIOC_STREAMON unplug; after 2s plug");
    rig.wait(5000 * MILLISECOND);
    assert_eq!(make(&mut rig, "streamon"), [Some(Errno::ENODEV)]);
    rig.wait(5000 * MILLISECOND);
    assert_eq!(rig.deferred, [("unplug", 5000), ("plug", 7000)]);
}

#[test]
fn after_counts_calls_from_the_command_before() {
    let mut rig = Rig::with("at 3 drop; after s_fmt skip 1 unplug");
    assert_eq!(make(&mut rig, "s_fmt s_fmt"), [None; 2]);
    assert_eq!(
        rig.status()[1],
        "waiting: after s_fmt skip=1 unplug (for the command before)"
    );
    rig.run(5);
    assert!(rig.status()[1].ends_with("(for 2 more calls of s_fmt)"));
    assert_eq!(make(&mut rig, "s_fmt s_fmt"), [None, Some(Errno::ENODEV)]);
}

#[test]
fn calls_on_other_nodes_do_not_count() {
    let mut rig = Rig::with("at open unplug");
    rig.engine.receive(NodeKind::Metadata, Call::Open, &[], 0);
    assert_eq!(
        rig.status(),
        ["waiting: at open unplug (for a call of open)"]
    );
}
