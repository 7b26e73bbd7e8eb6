// SPDX-License-Identifier: GPL-2.0

//! Draws the timeline of one scenario as SVG. It has a lane for each kind of mark, and one for the CPU.

use crate::{
    commands::check::{
        output::plain,
        timeline::{Lane, Mark},
    },
    console::seconds,
};
use std::time::Duration;

/// Each lane, with whether captions stand below its marks.
const LANES: [(Lane, bool); 5] = [
    (Lane::Script, true),
    (Lane::Frames, false),
    (Lane::Events, true),
    (Lane::Calls, false),
    (Lane::Output, false),
];
/// The margins, the width, the height of a row and of a mark, and the width of a letter, in SVG units.
const LEFT: f32 = 56.0;
const RIGHT: f32 = 24.0;
const WIDTH: f32 = 960.0;
const ROW: f32 = 22.0;
const MARK: f32 = 16.0;
const LETTER: f32 = 7.3;
const CAPTION_ROWS: usize = 6;

pub fn escape(text: &str) -> String {
    quick_xml::escape::escape(plain(text.as_bytes())).into()
}

/// The CSS class that gives a mark its colour.
pub fn class(mark: &Mark) -> &'static str {
    match (mark.is_bad, mark.is_routine) {
        (true, _) => "bad",
        (_, true) => "routine",
        _ => "",
    }
}

/// `marks` are in the order of their times. `cpu` has each look's time and the share of a CPU before it.
pub fn draw(marks: &[Mark], cpu: &[(Duration, f32)], length: Duration) -> String {
    let length = length.max(Duration::from_millis(100));
    let x = |time: Duration| LEFT + WIDTH * time.div_duration_f32(length).min(1.0);
    let name = |name: &str, top: f32| format!("<text y=\"{}\">{name}</text>\n", top + MARK - 4.0);
    let (mut lanes, mut top) = (String::new(), 2.0);
    for (lane, has_captions) in LANES {
        let mut own = Vec::from_iter(marks.iter().filter(|mark| mark.lane == lane));
        let captions = own.iter().filter(|mark| has_captions && !mark.is_routine);
        let captions = lay_out(
            captions
                .filter_map(|mark| Some((x(mark.span[0]), caption(mark)?)))
                .collect(),
        );
        lanes += &name(lane.name(), top);
        // The bad marks come last, so that they are on top.
        own.sort_by_key(|mark| (mark.is_bad, !mark.is_routine));
        for mark in own {
            let (left, class, label) = (x(mark.span[0]), class(mark), escape(&mark.label));
            let width = (x(mark.span[1]) - left).max(2.0);
            lanes += &format!("<rect class=\"{class}\" x=\"{left:.1}\" y=\"{top}\" width=\"{width:.1}\" height=\"{MARK}\"><title>{label}</title></rect>\n");
        }
        top += ROW;
        for row in captions {
            for (left, text) in row {
                lanes += &format!(
                    "<text class=\"caption\" x=\"{left:.1}\" y=\"{}\">{}</text>\n",
                    top + 8.0,
                    escape(text)
                );
            }
            top += MARK;
        }
    }
    let steps = cpu.iter().map(|&(time, share)| {
        format!("V{:.1}H{:.1}", top + MARK * (1.0 - share.min(1.0)), x(time))
    });
    lanes += &format!(
        "{}<path d=\"M{LEFT} {1}{2}V{1}Z\"/>\n",
        name("CPU", top),
        top + MARK,
        String::from_iter(steps)
    );

    let bottom = top + ROW;
    let grid = ticks(length).map(|time| {
        let (x, y, label) = (x(time), bottom + 12.0, seconds(time));
        format!("<line x1=\"{x:.1}\" x2=\"{x:.1}\" y2=\"{bottom}\"/><text x=\"{x:.1}\" y=\"{y}\" text-anchor=\"middle\">{label}</text>\n")
    });
    let (width, height, grid) = (LEFT + WIDTH + RIGHT, bottom + MARK, String::from_iter(grid));
    format!("<svg viewBox=\"0 0 {width} {height}\" role=\"img\" aria-label=\"timeline\">\n{grid}{lanes}</svg>\n")
}

fn ticks(length: Duration) -> impl Iterator<Item = Duration> {
    let steps = [100, 200, 500, 1000, 2000, 5000, 10_000].map(Duration::from_millis);
    let minutes = (0..).flat_map(|power| [1, 2, 5].map(|count| count * 10u64.pow(power)));
    let step = steps
        .into_iter()
        .chain(minutes.map(|minutes| Duration::from_secs(60 * minutes)))
        .find(|&step| length < 15 * step)
        .unwrap_or(length);
    (0..)
        .map(move |count| count * step)
        .take_while(move |&time| time <= length)
}

/// A mark's label without its details, which are the payload of a command and the number of an event.
/// A dequeued event has had its caption when it was raised.
fn caption(mark: &Mark) -> Option<&str> {
    let end = [" words=", ", sequence "]
        .iter()
        .find_map(|detail| mark.label.find(detail));
    Some(&mark.label[..end.unwrap_or(mark.label.len())]).filter(|text| !text.ends_with(" dequeued"))
}

/// Puts each caption below its mark, in the first row that has room there. One that repeats an earlier
/// caption is left out, and so is one for which no row has room.
fn lay_out(wanted: Vec<(f32, &str)>) -> Vec<Vec<(f32, &str)>> {
    let width = |text: &str| LETTER * (text.chars().count() + 2) as f32;
    let mut rows = vec![Vec::<(f32, &str)>::new(); CAPTION_ROWS];
    for (left, text) in wanted {
        let left = left.min(LEFT + WIDTH + RIGHT - width(text)).max(0.0);
        let is_new = rows.iter().flatten().all(|&(_, earlier)| earlier != text);
        let has_room = |row: &&mut Vec<(f32, &str)>| {
            row.last()
                .is_none_or(|&(last, text)| last + width(text) <= left)
        };
        rows.iter_mut()
            .filter(|_| is_new)
            .find(has_room)
            .into_iter()
            .for_each(|row| row.push((left, text)));
    }
    rows.retain(|row| !row.is_empty());
    rows
}

#[test]
fn captions_neither_overlap_nor_leave_the_picture() {
    let end = LEFT + WIDTH;
    let rows = lay_out(vec![
        (LEFT, "one"),
        (LEFT, "two"),
        (500.0, "one"),
        (end, "unplug"),
    ]);
    assert_eq!(
        (rows[0][0], &rows[1][..]),
        ((LEFT, "one"), &[(LEFT, "two")][..])
    );
    assert!(matches!(rows[0][1..], [(left, "unplug")] if left + 6.0 * LETTER < end + RIGHT));
}

#[test]
fn a_long_axis_has_few_labels() {
    let counts = [3600, 8 * 3600].map(|seconds| ticks(Duration::from_secs(seconds)).count());
    assert_eq!(counts, [13, 10]);
}
