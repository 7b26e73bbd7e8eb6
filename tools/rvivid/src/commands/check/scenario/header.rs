// SPDX-License-Identifier: GPL-2.0

//! Reads what the comments of a scenario's file say about it.
//!
//! A header is a comment such as `# rvivid-check: group=strict demands=survive`. So the file is still a plain script.

use crate::{
    commands::check::{
        demand::{Demand, Demands},
        life::{Life, PARTS},
    },
    input::{long_time, spelling},
};
use anyhow::{anyhow, bail, ensure, Context, Result};
use regex_lite::Regex;
use std::{num::NonZeroU16, sync::LazyLock};

const KEYS: [&str; 6] = ["group", "place", "demands", "rounds", "uptime", "watch"];

#[derive(Default)]
pub struct Header {
    pub summary: String,
    pub group: Option<String>,
    pub place: Option<u32>,
    pub demands: Demands,
    pub life: Life,
}

impl Header {
    pub fn read(text: &str) -> Result<Self> {
        let mut comments = text
            .lines()
            .map_while(|line| Some(line.strip_prefix('#')?.trim()));
        let is_summary = |comment: &&str| {
            !comment.is_empty() && !comment.contains("SPDX-") && settings_in(comment).is_none()
        };
        let mut header = Self {
            summary: comments.find(is_summary).unwrap_or_default().into(),
            ..Self::default()
        };
        for (number, line) in (1..).zip(text.lines()) {
            let settings = line
                .split_once('#')
                .and_then(|(_, comment)| settings_in(comment));
            header
                .add(&settings.unwrap_or_default())
                .map_err(|error| anyhow!("line {number}: {error}"))?;
        }
        ensure!(
            !header.demands.contains(&Demand::Steady)
                || header.life.rounds >= PARTS
                || !header.life.watch.is_zero(),
            "the demand steady needs watch=TIME, or rounds={PARTS} or more"
        );
        Ok(header)
    }

    fn add(&mut self, settings: &str) -> Result<()> {
        // People put spaces around `=` and `,`.
        let settings = Vec::from_iter(settings.split_whitespace()).join(" ");
        let settings = settings
            .replace(" =", "=")
            .replace("= ", "=")
            .replace(" ,", ",")
            .replace(", ", ",");
        for setting in settings.split_whitespace() {
            let read_time = |time| long_time(time).map_err(|why| anyhow!("'{setting}': {why}"));
            match setting
                .split_once('=')
                .with_context(|| format!("expected KEY=VALUE, not '{setting}'"))?
            {
                ("group", name) => {
                    ensure!(
                        super::is_name(name),
                        "the name of a group has only {}",
                        super::NAME_LETTERS
                    );
                    self.group = Some(name.into());
                }
                ("place", number) => {
                    self.place = Some(number.parse().ok().context("a place is a number")?)
                }
                ("rounds", number) => {
                    let number = number.parse::<NonZeroU16>().ok();
                    self.life.rounds = number
                        .context("rounds is a number, such as 200")?
                        .get()
                        .into();
                }
                ("uptime", time) => self.life.uptime = Some(read_time(time)?),
                ("watch", time) => self.life.watch = read_time(time)?,
                ("demands", words) => {
                    for word in words.split(',') {
                        self.demands.insert(spelling::value_of(word, "demand")?);
                    }
                }
                (key, _) => bail!(
                    "'{key}' is none of {}{}",
                    KEYS.join(", "),
                    spelling::did_you_mean(spelling::nearest(key, KEYS.into_iter()))
                ),
            }
        }
        Ok(())
    }
}

/// The settings, if `comment` has a header. One that lacks its colon or its hyphen must not go unnoticed.
fn settings_in(comment: &str) -> Option<String> {
    static HEADER: LazyLock<Regex> = LazyLock::new(|| {
        let pattern = r"(?i)rvivid-check\s*:(.*)|rvivid[-_ ]check[\s:]+((?:group|place|demands?|rounds|uptime|watch)\s*=.*)";
        Regex::new(pattern).expect("the pattern is a constant, and is tested")
    });
    Some(HEADER.captures(comment)?.extract::<1>().1[0].to_lowercase())
}

#[test]
fn a_header_is_read_however_it_is_typed() {
    use crate::commands::check::demand::Demand;
    for text in [
        "# Why.\n# rvivid-check: group=mine demands=survive,read-events\nfail",
        "#RVIVID-CHECK : Group = mine\tdemands=survive , read-events \n# Why.\nfail",
        "# Why.\nfail # rvivid-check: demands=survive\n  ## rvivid-check: demands=read-events group=mine",
        "# Why.\n# rvivid check: group=mine\n# See #7. # rvivid-check demands=survive,read-events",
    ] {
        let header = Header::read(text).unwrap();
        assert_eq!((&*header.summary, header.group.as_deref()), ("Why.", Some("mine")), "{text}");
        assert_eq!(header.demands, [Demand::ReadEvents, Demand::Survive].into());
    }
    let plain = Header::read("# rvivid check --only=mine\n# rvivid: group=mine").unwrap();
    assert!(plain.group.is_none() && plain.summary.starts_with("rvivid check"));
}

#[test]
fn a_wrong_header_is_refused() {
    for (settings, end) in [
        ("demand=survive", "'demands'?"),
        ("demands=survives", "'survive'?"),
        ("demands=", "'' is no demand"),
        ("survive", "not 'survive'"),
        ("group=a,b", "'_' and '.'"),
        ("place=first", "a number"),
        ("rounds=0", "such as 200"),
        ("watch=long", "10000 days"),
    ] {
        let error = Header::read(&format!("fail\n# rvivid-check: {settings}"))
            .err()
            .unwrap()
            .to_string();
        assert!(
            error.starts_with("line 2: ") && error.ends_with(end),
            "{error}"
        );
    }
}
