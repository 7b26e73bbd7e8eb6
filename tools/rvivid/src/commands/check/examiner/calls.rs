// SPDX-License-Identifier: GPL-2.0

//! Makes the trials of single calls, as many as the budget allows.

use super::Examiner;
use crate::{
    commands::check::{
        account::Account,
        scenario::{Origin, Scenario},
        sweep,
        verdict::Verdict,
    },
    console::complain,
    input::{camera_file, script_file},
    protocol::link::lock,
};
use anyhow::Result;

/// The budget if idle time is skipped, and if it is not.
const BUDGETS: [usize; 2] = [200, 20];

impl Examiner<'_> {
    /// Puts those trials in place of the patterns among the `chosen` scenarios.
    pub(super) fn with_calls(
        &self,
        chosen: Vec<Scenario>,
        account: &mut Account,
    ) -> Result<Vec<Scenario>> {
        let (patterns, mut chosen): (Vec<_>, Vec<_>) = chosen
            .into_iter()
            .partition(|scenario| scenario.origin == Origin::Pattern);
        let is_wanted = |group| {
            patterns
                .iter()
                .any(|pattern| pattern.group.as_deref() == Some(group))
        };
        let has_signal = camera_file::settings_of(&self.plan.devices[0])?
            .first_signal()
            .is_some();
        let budget = self
            .options
            .budget
            .unwrap_or(BUDGETS[usize::from(!self.skips_idle())]);
        let mut made = vec![];
        if is_wanted(sweep::CALLS) {
            made = sweep::of_calls(&lock(&self.baseline).activity, has_signal);
        }
        if is_wanted(sweep::RECOVERY) && !self.kind.only_listens() {
            let trials = self.of_recoveries(has_signal)?;
            // A plain check has the verdicts of those faults to show for it.
            if trials.is_empty() && !self.options.only.is_empty() {
                complain("the group recovery has no trials, since the program gets over no first fault by calling the camera");
            }
            made.extend(trials);
        }
        let skipped = self
            .options
            .skip
            .iter()
            .filter_map(|word| sweep::named(word));
        let named = Vec::from_iter(
            chosen
                .iter()
                .cloned()
                .chain(skipped)
                .map(|scenario| scenario.name),
        );
        made.retain(|(_, trial)| !named.contains(&trial.name));

        // The trials keep their order, whichever of them the budget has room for.
        let mut places = Vec::from_iter(0..made.len());
        places.sort_by_key(|&place| made[place].0);
        places.truncate(budget);
        account.beyond_budget = made.len() - places.len();
        let kept = (0..).zip(made).filter(|(place, _)| places.contains(place));
        chosen.extend(kept.map(|(_, (_, trial))| trial));
        Ok(chosen)
    }

    /// Plays each first fault, to see with which calls the program recovers, if it does.
    fn of_recoveries(&self, has_signal: bool) -> Result<Vec<(u8, Scenario)>> {
        let probes = sweep::FIRST_FAULTS.map(|(name, script)| {
            self.fit(Scenario {
                name: format!("_{name}"),
                steps: script_file::steps_of(script),
                ..Scenario::default()
            })
        });
        let (mut firsts, mut made) = (sweep::FIRST_FAULTS.into_iter(), vec![]);
        self.try_all(probes.into(), |result| {
            let case = result()??;
            let recovered = case
                .assessment
                .as_ref()
                .filter(|_| case.verdict() == Verdict::Recovers);
            if let Some((first, recovered)) = firsts.next().zip(recovered) {
                made.extend(sweep::of_recovery(
                    first,
                    &recovered.seen.activity,
                    has_signal,
                ));
            }
            Ok(())
        })?;
        Ok(made)
    }
}
