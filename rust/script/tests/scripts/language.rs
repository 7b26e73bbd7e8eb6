// SPDX-License-Identifier: GPL-2.0

//! Reading scripts.

use script::language::*;
use support::Random;
use text::{Errno, Refusal};

fn steps(text: &str) -> Result<Vec<Step>, Refusal> {
    parse(text).map(|statement| Ok(statement?.step)).collect()
}

/// The text as the driver would write it.
pub fn canonical(text: &str) -> String {
    let steps = steps(text).unwrap_or_else(|refusal| panic!("{text}: {refusal}"));
    Vec::from_iter(steps.iter().map(Step::to_string)).join("; ")
}

/// Words of the language and a few others, in any order.
pub fn babble(random: &mut Random) -> String {
    const WORDS: &str = "at at after frame frames +1 +0 0 1 2 30 -1 0x 0xffffffff 99999999999999999999 2s 1.5s 25ms s \
        . 1..s .s 4294967295ms 9999999min plug unplug signal signal none no-lock 1080i50 720p 1280×720@30 1920x x @ \
        silent stall until-restart resume drop corrupt short fail refuse accept all EIO sequence declare 0x08000001 \
        depth overflow keep-changes raise eos ctrl id count words bytes ff00 clear ; # = , \u{feff} é 🎥 \r \n";
    babble_from(WORDS, random)
}

fn babble_from(words: &str, random: &mut Random) -> String {
    let words = Vec::from_iter(words.split(' '));
    Vec::from_iter((0..=random.below(6)).map(|_| random.pick(&words)))
        .join(random.pick(&[" ", " ", " ", ""]))
}

const WORDS_OF_FAULTS: &str = "at after every every 0 1 5 -1 -2s 2s 7.5 1/3 0xffffffff off count control hue reject \
    first-frame first-frame+1s slow open all g_ctrl VIDIOC_ EIO rate fps jitter late timestamps jump zero bytesused dark repeat padding mjpeg \
    trailing stall fail drop source-change last none drain loses align lines restart fails until-restart plug node next chaos seed signal - ; =";

#[test]
fn any_text_is_refused_in_one_line_or_reads_back_the_same() {
    let mut random = Random::new(1);
    let mut distinct = std::collections::BTreeSet::new();
    for round in 0..1_000_000 {
        let text = match round % 2 {
            0 => babble(&mut random),
            _ => babble_from(WORDS_OF_FAULTS, &mut random),
        };
        match steps(&text) {
            Ok(found) => {
                assert_eq!(steps(&canonical(&text)).unwrap(), found, "{text}");
                distinct.insert(canonical(&text));
            }
            Err(refusal) => assert!(!refusal.to_string().contains(char::is_control), "{refusal}"),
        }
    }
    assert!(distinct.len() > 200, "{}", distinct.len());
}

#[test]
fn moments_are_read_as_people_write_them() {
    for (texts, meant) in [
        (&["at 30", "AT Frame 0x1e", "at 030:"][..], "at 30"),
        (&["at +30", "at +30 frames"], "at +30"),
        (
            &[
                "at 2s",
                "at +2s",
                "at 2000ms",
                "at 2 s",
                "at 2.0S",
                "at 2 seconds",
                "at 2.sec",
            ],
            "at 2s",
        ),
        (
            &[
                "at 1500ms",
                "at 1.5s",
                "at 1.5000000000000000000000s",
                "at .025min",
            ],
            "at 1500ms",
        ),
        (&["after 5", "after +5", "after 5 frames"], "after 5"),
        (&["after 1min", "after 60 s"], "after 60s"),
        (&["after 1.5h", "after 90min"], "after 5400s"),
    ] {
        for text in texts {
            assert_eq!(canonical(&format!("{text} plug")), format!("{meant} plug"));
        }
    }
}

#[test]
fn modes_are_read_as_people_write_them() {
    for (texts, meant) in [
        (
            &[
                "1080p",
                "1920x1080",
                "1920X1080P",
                "1920×1080@60",
                "1080p60",
                "1080p@60Hz",
            ][..],
            "1920x1080p60",
        ),
        (
            &["1920x1080@30", "1920x1080p30", "1080p30", "1920x1080@30fps"],
            "1920x1080p30",
        ),
        (&["1080i", "1920x1080i@60"], "1920x1080i60"),
        (&["1280×720", "720p"], "1280x720p60"),
        (&["480p"], "720x480p60"),
        (&["640x480"], "640x480p60"),
        (&["2160p"], "3840x2160p30"),
        (&["1080p59.94", "1920x1080@59.940Hz"], "1920x1080p59.94"),
        (&["1080p23.976", "1080p23.98"], "1920x1080p23.98"),
        (&["480p59.94", "480p60.0"], "720x480p60"),
        (&["1024x768"], "1024x768p60"),
        (&["1920x1200"], "1920x1200p60"),
        (&["1920x1200p60RB"], "1920x1200p60rb"),
        (&["1600x900@60"], "1600x900p60rb"),
        (&["4096x2160p59.94"], "4096x2160p59.94"),
    ] {
        for text in texts {
            assert_eq!(
                canonical(&format!("signal {text}")),
                format!("signal {meant}")
            );
        }
    }
    for text in [
        "1080",
        "1080p26",
        "1080p60rb",
        "1080p59.",
        "1080p59.9400",
        "1080p4294967295.999",
        "1280x1080",
        "720i",
        "1920x1080@29.9",
        "1080p@",
        "x1080",
        "1080p60x",
    ] {
        assert!(steps(&format!("signal {text}")).is_err(), "{text}");
    }
}

#[test]
fn every_kind_of_line_ending_counts() {
    let lines = |text| Vec::from_iter(parse(text).map(|statement| statement.unwrap().line));
    assert_eq!(
        lines("plug\r\n\r\nplug # why\rplug;plug\n\nplug"),
        [1, 3, 4, 4, 6]
    );
}

#[test]
fn a_refused_word_lists_the_valid_ones() {
    for (text, word, among) in [
        ("singal none", "singal", "signal"),
        ("afer 2s plug", "afer", "after"),
        ("at 5 corupt", "corupt", "corrupt"),
        ("at 5", "", "unplug"),
        ("at 2d plug", "d", "ms"),
        ("at soon plug", "soon", "a time such as 2s"),
        ("at subscribe raise eos", "subscribe", "subscription"),
        ("signal non", "non", "none"),
        ("signal 1080p26", "1080p26", "1920x1080p24"),
        ("signal", "", "no-lock"),
        ("signal none silently", "silently", "silent"),
        ("stall until-restrat", "until-restrat", "until-restart"),
        ("refuse everything", "everything", "all"),
        ("refuse eos EWHAT", "EWHAT", "ENOTTY"),
        ("reject stremon EIO", "stremon", "streamon"),
        ("reject open EWHAT", "EWHAT", "EPROTO"),
        ("timestamps frozen", "frozen", "freeze"),
        ("mjpeg nohuffmann", "nohuffmann", "no-huffman"),
        ("jiter 5ms", "jiter", "jitter"),
        ("raise hsync", "hsync", "vsync"),
        ("raise eos cuont=2", "cuont", "count"),
        ("declare 0x08000001 size=2", "size", "depth"),
        ("declare 0x08000001 overflow=keep", "keep", "keep-changes"),
    ] {
        let problem = steps(text).unwrap_err().problem;
        assert_eq!(
            (problem.word(), problem.failure.errno),
            (word, Errno::EINVAL),
            "{text}"
        );
        assert!(
            problem.valid_words().any(|valid| valid == among),
            "{problem}"
        );
    }
    assert_eq!(
        steps("plug\ndeclare 0x08000001 overflow=\u{1b}é")
            .unwrap_err()
            .to_string(),
        "line 2: unknown overflow policy: '\\u{1b}é'; expected drop-oldest or keep-changes"
    );
}

#[test]
fn the_list_of_modes_is_cut_short() {
    let message = steps("signal non").unwrap_err().to_string();
    assert!(message.contains("or 110 others"), "{message}");
}

#[test]
fn a_time_is_never_rounded_or_guessed() {
    for text in [
        "0.5ms",
        "1.0005s",
        "-1s",
        "4294967296ms",
        "1,5s",
        "1.5",
        "0x10s",
        "1.2.3s",
    ] {
        assert!(steps(&format!("at {text} plug")).is_err(), "{text}");
    }
}
