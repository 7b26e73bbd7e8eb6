// SPDX-License-Identifier: GPL-2.0

//! The rules of `--strict`.

use script::{call::Call, misuse::*};

const PAGE: u32 = 4096;

/// An access to a buffer of 100 pages, of which each lies just below the one before.
fn access(buffer: u32, page: u32, is_write: bool, contents: Contents) -> Access {
    let start = (((9 - buffer) * 100 + page) * PAGE) as usize;
    Access {
        buffer,
        offset: page * PAGE,
        addresses: [start, start + PAGE as usize],
        is_write,
        contents,
    }
}

fn found(accesses: &[Access]) -> Vec<(Rule, bool)> {
    let mut referee = Referee::default();
    let misuses = accesses
        .iter()
        .filter_map(|&access| referee.judge_access(access));
    misuses
        .map(|misuse| (misuse.rule, misuse.is_clear))
        .collect()
}

#[test]
fn only_a_read_far_beyond_bytesused_is_clear() {
    let frame = Contents::Frame(10 * PAGE - 1, false);
    let up_to =
        |end, is_write| Vec::from_iter((0..end).map(|page| access(0, page, is_write, frame)));
    assert_eq!(found(&up_to(10, false)), []);
    assert_eq!(found(&up_to(14, false)), [(Rule::BytesUsed, false)]);
    assert_eq!(
        found(&up_to(99, false)),
        [(Rule::BytesUsed, false), (Rule::BytesUsed, true)]
    );
    assert_eq!(found(&up_to(99, true)), []);
    assert_eq!(found(&[access(0, 99, false, Contents::Nothing)]), []);
}

#[test]
fn an_overrun_comes_from_the_end_of_a_frame() {
    let frame = Contents::Frame(100 * PAGE, false);
    let after = |page| {
        found(&[
            access(1, page, false, frame),
            access(0, 0, false, Contents::Queued),
        ])
    };
    assert_eq!(
        [after(99), after(98)],
        [[(Rule::Overrun, true)], [(Rule::Queued, true)]]
    );
}

#[test]
fn a_refused_format_is_clear_only_if_none_is_known() {
    for (calls, expected) in [
        ("s_fmt!", Some(true)),
        ("open s_fmt close open s_fmt!", Some(true)),
        ("open g_fmt open close s_fmt!", Some(false)),
        ("g_fmt s_fmt!", Some(false)),
        ("s_fmt! g_fmt", None),
        ("s_fmt! s_fmt", None),
        ("try_fmt!", None),
    ] {
        let mut referee = Referee::default();
        for word in calls.split(' ') {
            referee.note_result(
                match word {
                    "close" => Call::Close,
                    _ => Call::parse(word.trim_end_matches('!')).unwrap(),
                },
                !word.ends_with('!'),
            );
        }
        let misuse = referee.judge_call(Call::STREAM_ON, 4, &[1, 0, 0, 0]);
        assert_eq!(misuse.map(|misuse| misuse.is_clear), expected, "{calls}");
    }
}
