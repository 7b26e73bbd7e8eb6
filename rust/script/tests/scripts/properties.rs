// SPDX-License-Identifier: GPL-2.0

//! What holds for all scripts.

use crate::{language::babble, rig::*};
use camera_model::Code;
use script::{
    call::Call,
    fields::{CameraState, Phase, Progress},
    language::{Span, When},
    status::{Line, State},
};
use support::{model::*, Random};

#[test]
fn frames_fare_as_the_model_says() {
    for seed in 0..5_000 {
        let mut random = Random::new(seed);
        let script = Script::random(&mut random, 30);
        let (starved, late) = (random.word() & random.word() & random.word(), random.word());
        let mut rig = Rig::new();
        // How it is cut into writes makes no difference.
        for lines in script.lines.chunks(random.pick(&[1, 3, 99])) {
            rig.write(&lines.join("\n")).unwrap();
        }
        rig.start();
        for frame in 0..=script.length {
            rig.now += PERIOD;
            // No thread runs, so nothing here can depend on one.
            rig.frame((starved >> frame) & 1 == 0, (late >> frame) & 1 != 0);
        }
        let expected = script.expected(true, |frame| (starved >> frame) & 1 == 0);
        assert_eq!(rig.seen(), expected, "{:#?}", rig.status());
    }
}

fn statement(random: &mut Random) -> String {
    let (frames, time) = (random.below(20), random.below(200));
    let whens = [
        "".into(),
        format!("at {frames}"),
        format!("at +{frames}"),
        format!("after {frames}"),
        format!("at {time}ms"),
        format!("after {time}ms"),
    ];
    let commands = [
        "plug",
        "plug",
        "unplug",
        "signal none",
        "signal 720p",
        "signal 640x480",
        "stall",
        "stall until-restart",
        "resume",
        "drop 2",
        "corrupt",
        "short 3",
        "fail",
        "refuse eos EIO",
        "refuse all",
        "accept",
        "sequence 9",
        "frame-sequence 9",
        "declare 0x08000001 depth=3",
        "raise eos",
        "raise eos count=700",
        "bytesused 0 count=2",
        "timestamps freeze",
        "timestamps off",
    ];
    match random.below(40) {
        0 => babble(random),
        1 => "at +5 clear".into(),
        _ => format!("{} {}", random.pick(&whens), random.pick(&commands)),
    }
}

/// Writes, streams, deferred work and plugging in any order. Returns how many lines `status` should have.
fn muddle(rig: &mut Rig, random: &mut Random) -> usize {
    let mut listed = 0;
    for _ in 0..random.below(60) {
        match random.below(12) {
            0..=2 => {
                let text =
                    Vec::from_iter((0..=random.below(4)).map(|_| statement(random))).join("\n");
                rig.engine.advance(rig.now);
                let (in_force, status, heard) = (rig.in_force(), rig.status(), rig.seen().events);
                if rig.submit(&text).is_err() {
                    assert_eq!(
                        (rig.in_force(), &rig.status()[..listed], rig.seen().events),
                        (in_force, &status[..], heard)
                    );
                    listed += 1;
                } else if text
                    .lines()
                    .any(|line| line.contains("clear") && line != "at +5 clear")
                {
                    listed = rig.status().len();
                } else {
                    listed += script::language::parse(&text).count();
                }
            }
            3 => rig.start(),
            4 => rig.stop(),
            5 => _ = rig.do_work(),
            6 => rig.wait(u64::from(random.below(100)) * MILLISECOND),
            7 => random.pick::<fn(&mut Rig)>(&[Rig::plug, Rig::plug, Rig::unplug])(rig),
            _ => {
                rig.now += PERIOD;
                rig.frame(random.below(4) != 0, random.below(2) == 0);
            }
        }
    }
    listed
}

#[test]
fn what_is_accepted_is_listed_and_comes_to_an_end() {
    for seed in 0..3_000 {
        let mut rig = Rig::new();
        let listed = muddle(&mut rig, &mut Random::new(seed));
        assert_eq!(rig.status().len(), listed, "seed {seed}");

        // An application that keeps trying, and somebody who mends what scripts break.
        for _ in 0..100 {
            rig.plug();
            rig.stop();
            rig.run(10);
            rig.write("resume; signal 640x480").unwrap();
        }
        for line in rig.engine.status(rig.now) {
            let Line::Command(record) = line else {
                continue;
            };
            let far_off = |span| {
                matches!(
                    span,
                    Span::Frames(1000..) | Span::Time(script::language::Millis(9000..))
                )
            };
            match (record.state, record.step.when) {
                (State::Waiting(_), When::FromWrite(span) | When::FromPrevious(span))
                    if far_off(span) =>
                {
                    break
                }
                (State::Waiting(_), _) => panic!("seed {seed}: {line}"),
                (State::Done(at), When::FromWrite(Span::Time(time))) => {
                    assert!(
                        at.time >= record.written + u64::from(time.0) * MILLISECOND,
                        "seed {seed}: {line}"
                    )
                }
                _ => {}
            }
        }
    }
}

#[test]
fn what_is_in_force_is_a_script_that_brings_it_about() {
    let commands = |rig: &Rig| {
        Vec::from_iter(
            rig.in_force()
                .lines()
                .filter(|line| !line.starts_with('#'))
                .map(String::from),
        )
    };
    for seed in 0..3_000 {
        let mut rig = Rig::new();
        muddle(&mut rig, &mut Random::new(seed));
        assert_eq!(commands(&Rig::with(&rig.in_force())), commands(&rig));
        rig.write("clear").unwrap();
        rig.write("clear").unwrap();
        assert_eq!((rig.in_force().as_str(), rig.status().len()), ("", 1));
    }
}

#[test]
fn the_fields_read_back_and_agree_with_the_words() {
    let mut phases = std::collections::BTreeSet::new();
    for seed in 0..500 {
        let mut rig = Rig::new();
        muddle(&mut rig, &mut Random::new(seed));
        rig.submit("reject qbuf EIO count=2").unwrap();
        rig.engine.receive(
            Default::default(),
            Call::parse("qbuf").unwrap(),
            &[],
            rig.now,
        );
        for line in rig.engine.status(rig.now) {
            let (sent, text) = (Progress::from(line), line.to_string());
            let read = Progress::<String>::parse(&sent.to_string()).unwrap();
            assert_eq!(
                (read.phase, read.missed, read.after, read.step, &read.text),
                (sent.phase, sent.missed, sent.after, sent.step, &text)
            );
            let words = match read.phase {
                Phase::Waiting => "waiting: ",
                Phase::Running => "(being carried out)",
                Phase::Begun => " to go)",
                Phase::Called => "with 1 to go)",
                Phase::Done => "done: ",
                Phase::Failed | Phase::Cleared => "failed: ",
            };
            assert!(text.contains(words), "{sent}");
            phases.insert(words);
        }
    }
    assert_eq!(phases.len(), 6);

    let mut state = CameraState {
        room: 3,
        refusal: Some((2, "a=b: 'c'")),
        no_frames: [None; 8],
    };
    state.no_frames[..2].copy_from_slice(&["H264", "Y16-BE"].map(|code| Code::parse(code).ok()));
    assert_eq!(CameraState::parse(&format!("new=1\n{state}")), Some(state));
}
