// SPDX-License-Identifier: GPL-2.0

//! The scenarios of the group `events`. Each makes its script from what the program has subscribed to in
//! its healthy run, so that the events reach it and have true payloads.

use crate::commands::check::{
    demand::Demand,
    record::{baseline::Baseline, events::Subscription},
    scenario::{Recipe, Scenario, Scripts},
};
use camera_model::kinds::{KindName, CTRL, EOS, FRAME_SYNC, MOTION_DET, SOURCE_CHANGE, VSYNC};

/// For each scenario: its name, its summary, what it demands beside `ReadEvents`, and its recipe.
#[rustfmt::skip]
const ALL: &[(&str, &str, Option<Demand>, Recipe)] = &[
    ("event-burst", "Several events are pending at once, while no frames come.", Some(Demand::ReadBurst), burst),
    ("event-merged", "One event stands for several changes.", Some(Demand::SurviveGap), merged),
    ("event-overflow", "Events are lost, and leave a gap in their numbers.", Some(Demand::SurviveGap), overflow),
    ("event-wrap", "The numbers of the events wrap around to 0.", Some(Demand::SurviveWrap), wrap),
    ("event-no-change", "A SOURCE_CHANGE comes, but the source is as it was.", None, no_change),
    ("event-early", "An event is pending before the stream starts.", None, early),
    ("event-eos", "An EOS event comes, and no other event after it.", None, eos),
    ("event-refused", "The driver refuses every subscription.", Some(Demand::Survive), |_| plain("refuse all EINVAL")),
    ("event-error", "poll() reports an error, and no event.", None, |healthy| {
        before_plain(healthy, "at +1 fail")
    }),
    ("event-unplug", "The camera is unplugged while events are awaited, and comes back.", None, |healthy| {
        before_plain(healthy, "at +1 unplug; after 2s plug")
    }),
];

/// `V4L2_EVENT_CTRL_CH_VALUE`, and also `V4L2_EVENT_SRC_CH_RESOLUTION` and `V4L2_FIELD_NONE`.
const USUAL: u32 = 1;
/// `V4L2_EVENT_CTRL_CH_FLAGS` and `V4L2_EVENT_CTRL_CH_RANGE`.
const OTHER_CHANGES: [u32; 2] = [2, 4];
/// The types that can come many times in a row, with those that disturb a program least first.
const REPEATABLE: [u32; 5] = [VSYNC, FRAME_SYNC, CTRL, MOTION_DET, SOURCE_CHANGE];
/// A burst has events of at most this many subscriptions.
const WIDEST_BURST: usize = 8;

pub fn scenarios() -> impl Iterator<Item = Scenario> {
    ALL.iter().map(|&(name, summary, demand, recipe)| Scenario {
        name: name.into(),
        group: Some("events".into()),
        summary: summary.into(),
        demands: demand.into_iter().chain([Demand::ReadEvents]).collect(),
        recipe: Some(recipe),
        ..Scenario::default()
    })
}

fn plain(main: &str) -> Result<Scripts, &'static str> {
    Ok(Scripts {
        main: main.into(),
        ..Scripts::default()
    })
}

/// A subscription that events can be raised to.
#[derive(Clone, Copy)]
struct Target<'a> {
    healthy: &'a Baseline,
    subscription: Subscription,
    /// The words of the payload that follow the first.
    rest: &'a [u32],
}

/// The program's subscriptions to `kinds`, in the order of those.
fn targets<'a>(healthy: &'a Baseline, kinds: &'a [u32]) -> impl Iterator<Item = Target<'a>> {
    let of_kind = |&kind: &u32| {
        healthy
            .subscriptions
            .iter()
            .filter(move |found| found.kind == kind)
    };
    kinds
        .iter()
        .flat_map(of_kind)
        .filter_map(move |&subscription| {
            let control = healthy
                .controls
                .iter()
                .find(|control| control.id == subscription.id && !control.state.is_empty());
            let rest = if subscription.kind == CTRL {
                &*control?.state
            } else {
                &[]
            };
            Some(Target {
                healthy,
                subscription,
                rest,
            })
        })
}

impl Target<'_> {
    fn node(&self) -> &'static str {
        if self.subscription.is_of_subdevice {
            "subdevice"
        } else {
            "capture"
        }
    }

    /// The command that raises `count` events, whose payloads begin with the word `first`.
    fn raise_with(&self, first: u32, count: u32) -> String {
        let (Subscription { kind, id, .. }, node) = (self.subscription, self.node());
        let rest = String::from_iter(self.rest.iter().map(|word| format!(",{word}")));
        format!(
            "raise {} id={id} count={count} words={first}{rest} node={node}",
            KindName(kind)
        )
    }

    fn raise(&self, count: u32) -> String {
        self.raise_with(
            if matches!(self.subscription.kind, FRAME_SYNC | EOS) {
                0
            } else {
                USUAL
            },
            count,
        )
    }

    /// Whether the camera raises these events for each frame, and the program dequeues them.
    fn is_flowing(&self) -> bool {
        camera_model::kinds::comes_with_frames(self.subscription.kind)
            && self.healthy.events.dequeued != 0
    }

    /// Holds the program up while `count` of the camera's own events come. Made-up ones would repeat the
    /// numbers of frames.
    fn let_pile_up(&self, count: u32) -> String {
        let time = (self.healthy.activity.period * count).as_millis().max(1);
        format!("at +1 slow dqevent {time}ms count=1 node={}", self.node())
    }
}

/// Runs `main` after one plain event for `target`.
fn after_plain(target: Target<'_>, main: String) -> Result<Scripts, &'static str> {
    Ok(Scripts {
        prelude: format!("at +1 {}", target.raise(1)),
        main,
        epilogue: String::new(),
    })
}

/// Follows `main` with one plain event, which shows whether the program still listens.
fn before_plain(healthy: &Baseline, main: &str) -> Result<Scripts, &'static str> {
    Ok(Scripts {
        epilogue: plain_event(healthy),
        ..plain(main)?
    })
}

/// A script that raises one event for the program, unless that has none to get, or gets them all the time.
pub fn plain_event(healthy: &Baseline) -> String {
    let target = targets(healthy, &REPEATABLE)
        .next()
        .filter(|target| !target.is_flowing());
    target.map_or_else(String::new, |target| format!("at +1 {}", target.raise(1)))
}

fn first_repeatable(healthy: &Baseline) -> Result<Target<'_>, &'static str> {
    targets(healthy, &REPEATABLE)
        .next()
        .ok_or("the program subscribes to no event that comes repeatedly")
}

/// Each frame wakes epoll too, and would so hide that a program takes only one event for each edge. Hence
/// the stall, which the trial ends.
fn burst(healthy: &Baseline) -> Result<Scripts, &'static str> {
    let all = Vec::from_iter(targets(healthy, &REPEATABLE));
    if let Some(target) = all
        .iter()
        .find(|target| target.is_flowing() && target.subscription.depth > 1)
    {
        return plain(&format!("{}; after 6 stall", target.let_pile_up(8)));
    }
    let room = |file| {
        all.iter()
            .filter(|target| target.subscription.file == file)
            .map(|target| target.subscription.depth)
            .sum::<u32>()
    };
    let file = all
        .iter()
        .map(|target| target.subscription.file)
        .find(|&file| room(file) > 1);
    let file =
        file.ok_or("none of the program's files can have two events pending, apart from EOS")?;
    let chosen = Vec::from_iter(
        all.iter()
            .filter(|target| target.subscription.file == file)
            .take(WIDEST_BURST)
            .copied(),
    );
    // A program on another CPU may take the events as fast as they come, so there are a few tries.
    let at = |frame| {
        chosen.iter().map(move |target| {
            format!(
                "at +{frame} {}\n",
                target.raise(target.subscription.depth.min(4))
            )
        })
    };
    plain(&format!(
        "at +1 stall\n{}",
        String::from_iter([4, 6, 8].into_iter().flat_map(at))
    ))
}

fn merged(healthy: &Baseline) -> Result<Scripts, &'static str> {
    let target = targets(healthy, &[CTRL, SOURCE_CHANGE])
        .next()
        .ok_or("the program subscribes to no event that has changes")?;
    let changes = match target.subscription.kind {
        CTRL => [USUAL, OTHER_CHANGES[0], OTHER_CHANGES[1]],
        _ => [USUAL; 3],
    };
    // The first event may be dequeued alone, so each change comes twice.
    let commands = changes.repeat(2).into_iter().map(|change| {
        format!(
            "at +1 {}\n",
            target.raise_with(change, target.subscription.depth)
        )
    });
    after_plain(target, commands.collect())
}

fn overflow(healthy: &Baseline) -> Result<Scripts, &'static str> {
    let target = first_repeatable(healthy)?;
    match target.is_flowing() {
        true => plain(&target.let_pile_up(target.subscription.depth + 8)),
        false => after_plain(
            target,
            format!(
                "at +1 {}",
                target.raise(2 * target.subscription.depth + 200)
            ),
        ),
    }
}

fn wrap(healthy: &Baseline) -> Result<Scripts, &'static str> {
    let target = first_repeatable(healthy)?;
    if target.is_flowing() {
        return plain(&format!("sequence {}", 3u32.wrapping_neg()));
    }
    // The numbers wrap after the program's initial events, the plain one, and one more.
    let own = healthy
        .subscriptions
        .iter()
        .filter(|other| other.file == target.subscription.file);
    let first = (own.map(Subscription::events).sum::<u32>() + 2).wrapping_neg();
    let more =
        String::from_iter([1, 4, 7].map(|frame| format!("at +{frame} {}\n", target.raise(1))));
    after_plain(target, format!("sequence {first}\n{more}"))
}

fn no_change(healthy: &Baseline) -> Result<Scripts, &'static str> {
    let target = targets(healthy, &[SOURCE_CHANGE])
        .next()
        .ok_or("the program does not subscribe to SOURCE_CHANGE")?;
    plain(&format!("at +1 {}", target.raise(1)))
}

fn early(healthy: &Baseline) -> Result<Scripts, &'static str> {
    let is_early = |target: &Target<'_>| {
        healthy.activity.subscribes_first || target.subscription.is_of_subdevice
    };
    let target = targets(healthy, &[SOURCE_CHANGE, CTRL]).find(is_early);
    let target = target
        .ok_or("the program subscribes to neither SOURCE_CHANGE nor CTRL before its stream")?;
    plain(&format!("at subscription {}", target.raise(1)))
}

fn eos(healthy: &Baseline) -> Result<Scripts, &'static str> {
    let target = targets(healthy, &[EOS])
        .next()
        .ok_or("the program does not subscribe to EOS")?;
    plain(&format!("at +1 {}", target.raise(1)))
}
