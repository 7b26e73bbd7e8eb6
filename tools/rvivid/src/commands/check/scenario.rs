// SPDX-License-Identifier: GPL-2.0

//! A scenario: a named script that a program is put through, with what it demands of that program.

mod header;

use super::{
    demand::Demands,
    life::{self, Life},
    output,
    record::baseline::Baseline,
};
use crate::input::script_file::{self, Source};
use anyhow::{ensure, Result};
use header::Header;
use script::language::{self, Command, Span, Step, When};
use std::time::Duration;

/// What the name of a scenario or a group is made of.
pub const NAME_LETTERS: &str = "letters, digits, '-', '_' and '.'";

/// The driver's `progress` file must have room for all commands of a trial.
const MOST_COMMANDS: usize = 2000;

pub fn is_name(word: &str) -> bool {
    let is_plain = |letter: char| letter.is_alphanumeric() || "-_.".contains(letter);
    word.starts_with(char::is_alphanumeric) && word.chars().all(is_plain)
}

/// The scripts that a `Recipe` makes. `TrialPlan` explains the first and the last.
#[derive(Default)]
pub struct Scripts {
    pub prelude: String,
    pub main: String,
    pub epilogue: String,
}

/// Makes the scripts for a program that subscribes to events, or says why none suits it.
pub type Recipe = fn(&Baseline) -> Result<Scripts, &'static str>;

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Origin {
    #[default]
    Written,
    /// It has been made for one call.
    Made,
    /// It stands for those of its group that will be made once the program's calls are known.
    Pattern,
    /// It has no commands, and shows the misuses of the healthy run, so that no other has to.
    Healthy,
}

#[derive(Clone, Default)]
pub struct Scenario {
    pub name: String,
    pub group: Option<String>,
    /// The first line of comment in its script, apart from the licence and the header.
    pub summary: String,
    pub steps: Vec<Step>,
    /// `TrialPlan` explains these two.
    pub prelude: String,
    pub epilogue: String,
    pub demands: Demands,
    pub life: Life,
    /// Makes the scripts, if those depend on the program.
    pub recipe: Option<Recipe>,
    /// Whether `--only` names it or `--scenarios` adds it. If so, it may not just be left out.
    pub is_asked_for: bool,
    /// Whether it is left out, and not untried, if it turns out not to reach the program.
    pub is_optional: bool,
    pub origin: Origin,
    /// Why the device would refuse its script. That is an error only if the scenario is chosen.
    pub refusal: Option<String>,
    /// Where it stands among the built-in scenarios.
    pub place: Option<u32>,
}

impl Scenario {
    /// The scenario of a file with this `text`, whose commands are `steps`.
    pub fn new(name: &str, text: &str, steps: Vec<Step>) -> Result<Self> {
        let Header {
            summary,
            group,
            place,
            demands,
            life,
        } = Header::read(text)?;
        let scenario = Self {
            name: name.into(),
            group,
            summary,
            steps,
            demands,
            life,
            place,
            ..Self::default()
        };
        let repeated = scenario.parts().1.len();
        ensure!(
            life.rounds == 0 || (1..=MOST_COMMANDS).contains(&(life.rounds * repeated)),
            "rounds repeat the commands that have an `at` or an `after`; there must be some, and at most {MOST_COMMANDS} in all rounds"
        );
        ensure!(
            life.rounds == 0 || scenario.steps.iter().all(|step| step.every.is_none()),
            "a command with `every` has no end, and so cannot be repeated in rounds"
        );
        Ok(scenario)
    }

    /// Whether a file with this `text` only has the program watched, and rightly has no commands.
    pub fn is_scriptless(text: &str) -> bool {
        language::parse(text).next().is_none()
            && Header::read(text).map_or(true, |header| header.life.is_watched())
    }

    /// The scenarios of `files`, which are names with their texts. Those with no place come last.
    pub fn built_in(files: &[(&str, &str)]) -> Result<Vec<Self>> {
        let read = |&(name, text): &(&str, &str)| {
            let source = (!Self::is_scriptless(text)).then(|| Source::Text(text.into()));
            Self::new(name, text, script_file::load(source.as_slice(), None)?)
        };
        let mut all = Result::<Vec<_>>::from_iter(files.iter().map(read))?;
        all.sort_by_key(|scenario| (scenario.place.unwrap_or(u32::MAX), scenario.name.clone()));
        Ok(all)
    }

    pub fn must_be_named(&self) -> bool {
        self.group.as_deref() == Some(life::GROUP) && !self.is_asked_for
    }

    /// Its lines in `--list`.
    pub fn describe(&self) -> String {
        let script = self.script();
        let demands = Vec::from_iter(self.demands.iter().map(ToString::to_string));
        let demands = (!demands.is_empty()).then(|| format!("demands={}", demands.join(",")));
        let notes = Vec::from_iter(self.life.settings().chain(demands)).join(" ");
        let steps = match self.recipe {
            Some(_) => "# made from what the program subscribes to".into(),
            None if self.origin == Origin::Pattern => "# made from the program's calls".into(),
            None if notes.is_empty() => script,
            None => format!("{script}  # rvivid-check: {notes}"),
        };
        let group = match &self.group {
            Some(group) if self.must_be_named() => format!(" ({group}, only with --only)"),
            Some(group) => format!(" ({group})"),
            None => String::new(),
        };
        let summary = output::plain(self.summary.as_bytes());
        format!(
            "{}: {summary}{group}\n  {}\n",
            self.name,
            steps.trim_start()
        )
    }

    /// Follows the recipe, if there is one. Fails with the reason why that does not suit the program.
    pub fn make_scripts(&mut self, healthy: &Baseline) -> Result<(), String> {
        let Some(recipe) = self.recipe else {
            return Ok(());
        };
        if healthy.subscriptions.is_empty() {
            return Err("the program subscribes to no events".into());
        }
        let scripts = recipe(healthy)?;
        self.steps = script_file::load(&[Source::Text(scripts.main.into())], None)
            .map_err(|error| format!("{error:#}"))?;
        self.prelude = scripts.prelude;
        self.epilogue = scripts.epilogue;
        Ok(())
    }

    /// Splits the script into the commands that are in force before the program starts, and those
    /// that are held back until it is ready. The latter count from then: `at 30` becomes `at +30`.
    /// A call is always counted from the start, and so is whatever follows it with `after`.
    pub fn parts(&self) -> (Vec<Step>, Vec<Step>) {
        let (mut opening, mut later, mut follows_opening) = (vec![], vec![], true);
        let mut follows_call = false;
        for &step in &self.steps {
            follows_call = match step.when {
                When::AtCall(_) => true,
                When::AfterCall(_) => follows_opening,
                When::FromPrevious(_) => follows_call,
                _ => false,
            };
            let when = match step.when {
                when if follows_call => when,
                When::AtFrame(frame) => When::FromWrite(Span::Frames(frame)),
                When::FromFirstFrame(time) => When::FromWrite(Span::Time(time)),
                When::FromPrevious(span) if follows_opening => When::FromWrite(span),
                when => when,
            };
            follows_opening = follows_call || matches!(when, When::Now | When::Subscribed);
            match follows_opening {
                true => opening.push(step),
                false => later.push(Step { when, ..step }),
            }
        }
        (opening, later)
    }

    /// Whether it is the one in which nothing goes wrong.
    pub fn is_healthy(&self) -> bool {
        self.origin == Origin::Healthy
    }

    /// The last command that does harm.
    pub fn last_fault(&self) -> Option<Command> {
        let mut commands = self.steps.iter().map(|step| step.command);
        commands.rfind(|command| !matches!(command, Command::Plug(_) | Command::Off(_)))
    }

    /// All of its script, on one line.
    pub fn script(&self) -> String {
        on_one_line(&self.steps)
    }

    /// The same for a run in which the program starts late, as under a debugger. Its first time counts from the
    /// first `open`, at which a harmless command waits.
    pub fn script_from_open(&self) -> String {
        let (mut steps, mut later) = self.parts();
        let is_absent = steps.iter().any(|step| step.command == Command::Unplug);
        let Some(first) = later.first_mut().filter(|_| !is_absent) else {
            return self.script();
        };
        let When::FromWrite(time @ Span::Time(_)) = first.when else {
            return self.script();
        };
        first.when = When::FromPrevious(time);
        steps.extend(
            script_file::steps_of("at open resume")
                .into_iter()
                .chain(later),
        );
        on_one_line(&steps)
    }

    /// The longest time for which the scenario holds one of the program's calls up.
    pub fn delay(&self) -> Duration {
        let delay = |step: &Step| match step.command {
            Command::Fault(fault) => fault.delay(),
            _ => 0,
        };
        Duration::from_millis(self.steps.iter().map(delay).max().unwrap_or(0).into())
    }

    /// How many frames its faults keep from the program.
    pub fn lost_frames(&self) -> u64 {
        let lost = |step: &Step| match step.command {
            Command::Fault(fault) if fault.frames_lost() != 0 && step.every.is_some() => {
                u32::MAX.into()
            }
            Command::Fault(fault) => u64::from(fault.frames_lost()),
            _ => 0,
        };
        self.steps.iter().map(lost).sum()
    }
}

fn on_one_line(steps: &[Step]) -> String {
    script_file::text_of(steps).replace('\n', "; ")
}

#[test]
fn what_waits_is_counted_from_when_the_program_is_ready() {
    let text = "# Why.\nunplug; after 1s plug; after 3 drop; at 30 fail; late 1s; after 2 stall";
    let scenario = &Scenario::built_in(&[("", text)]).unwrap()[0];
    let (opening, later) = scenario.parts();
    assert_eq!(scenario.summary, "Why.");
    assert_eq!(script_file::text_of(&opening), "unplug\nlate 1s");
    assert_eq!(
        script_file::text_of(&later),
        "at 1s plug\nafter 3 drop 1\nat +30 fail\nat +2 stall"
    );
    let text = "at open unplug; after 1s plug; after mmap drop; at 5 fail; after qbuf unplug";
    let (opening, later) = Scenario::built_in(&[("", text)]).unwrap()[0].parts();
    assert_eq!((opening.len(), later.len()), (3, 2));
}
