//! The notes that go with any table or plot of a sample.

use std::collections::{BTreeMap, HashSet};

use anyhow::Result;

use super::{ExperimentSet, Observation, Sample, observation::Missing};
use crate::{
    benchmarks::units::units_warning,
    experiment::specs::{
        Checkpoint, Column, DEVIATION, FEASIBLE, FailurePolicy, METRIC_PREFIX, OBJECTIVE,
        PRIMAL_INTEGRAL,
    },
    output::{Note, count, listing},
    store::Reader,
};

/// What a table or a plot does with the runs that failed or have no feasible solution.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum LostRuns {
    LeftOut,
    RankedLast,
    /// They count as runs that never found a solution.
    Unsolved,
}

impl Sample {
    /// The notes without which any table or plot of these rows would mislead.
    pub fn cautions(&self) -> Vec<String> {
        let race = "These are the runs of a race. Its settings ran on different instances, and most only once, so \
                    they cannot be compared here. The filter instance_group==test keeps the fair comparison of the \
                    winner with the defaults.";
        let race = self.has_training_runs.then(|| race.to_owned());
        race.into_iter().chain(units_warning(self.unit_mismatches.values())).collect()
    }

    fn describe(&self, reason: Missing, number: usize) -> String {
        let (noun, detail) = match reason {
            Missing::Failed => ("failed run", ""),
            Missing::Infeasible => ("infeasible run", ""),
            Missing::Pending => ("pending run", ""),
            Missing::Cancelled => ("cancelled run", ""),
            Missing::Unchecked => ("unchecked run", " on which the checker failed"),
            Missing::ZeroReference => ("row", " on an instance whose best objective is 0"),
            Missing::OtherFleet => ("run", " with another number of vehicles than the best known"),
            Missing::OtherScale => ("published figure", " without the weight of the vehicles"),
            Missing::NoSolutionYet => ("run", " without a feasible solution by then"),
            Missing::NoProgress => ("row", " with no time limit or no record of progress"),
            Missing::NoValue => ("row", &*format!(" without {}", self.response)),
        };
        count(number, noun) + detail
    }

    /// A sentence that counts the rows with a `reason`, and names their labels. A shared run counts once.
    fn count_note(
        &self,
        treatment: &str,
        reason: impl Fn(&Observation) -> Option<Missing>,
    ) -> Option<String> {
        let (mut reasons, mut seen) = (BTreeMap::<Missing, usize>::new(), HashSet::new());
        let mut labels = BTreeMap::<usize, [usize; 2]>::new();
        for row in &self.rows {
            let [affected, all] = labels.entry(row.label).or_default();
            *all += 1;
            let Some(why) = reason(row) else { continue };
            *affected += 1;
            let is_new = row.run_key.is_none_or(|run| seen.insert(run));
            *reasons.entry(why).or_default() += usize::from(is_new);
        }
        let affected = labels.iter().filter(|(_, [affected, _])| *affected > 0);
        let affected = listing(affected.map(|(&label, [affected, all])| {
            format!("{} ({affected} of {all})", &self.labels[label])
        }));
        let affected =
            if labels.len() > 1 { format!(" This affects {affected}.") } else { String::new() };
        let reasons =
            Vec::from_iter(reasons.into_iter().map(|(why, number)| self.describe(why, number)));
        (!reasons.is_empty()).then(|| format!("{treatment}: {}.{affected}", reasons.join(", ")))
    }

    /// Sentences on the rows that have no measured value, and on how they were treated.
    pub fn missing_run_notes(&self, lost: LostRuns) -> Vec<String> {
        let at_worst = |name: &str, has_value: &dyn Fn(&Observation) -> bool| {
            let FailurePolicy::Worst(_) = Column::named(name).if_lost else { return None };
            self.count_note(&format!("Counted at the worst value of {name}"), |row| match () {
                () if !has_value(row) => None,
                () if row.has_failed => Some(Missing::Failed),
                () => {
                    (row.feasible == Some(false) && name != FEASIBLE).then_some(Missing::Infeasible)
                }
            })
        };
        let mut notes = Vec::from_iter(at_worst(&self.response, &|row| row.response.is_ok()));
        for (index, name) in self.extra_columns.iter().enumerate() {
            if *name != self.response && self.extra_index(name) == Some(index) {
                notes.extend(at_worst(name, &|row| row.extras[index].is_some()));
            }
        }
        if lost == LostRuns::RankedLast {
            let reason = |row: &Observation| row.response.err().filter(|_| row.is_lost());
            notes.extend(self.count_note("Counted as worse than any result", reason));
        }
        let is_left_out = |row: &Observation| lost == LostRuns::LeftOut || !row.is_lost();
        notes.extend(
            self.count_note("Left out", |row| row.response.err().filter(|_| is_left_out(row))),
        );
        notes
    }

    /// All notes as one text, for a caption or an error.
    pub fn notes_text(&self, lost: LostRuns) -> String {
        Vec::from_iter(self.notes(lost).into_iter().map(Note::into_text)).join(" ")
    }

    /// The unit of the runs' convergence.
    pub fn seconds_name(&self) -> String {
        self.clock.map_or(String::new(), |clock| format!("{clock} ")) + "seconds"
    }

    /// The end of a caption: the filters and the warnings, each after a space.
    pub fn caption_notes(&self) -> String {
        self.filter_note().iter().chain(&self.warnings).map(|note| format!(" {note}")).collect()
    }

    fn filter_note(&self) -> Option<String> {
        (!self.filters.is_empty())
            .then(|| format!("Only rows with {}.", self.filters.join(" and ")))
    }

    /// Sentences on the filters, on published figures and on the rows that gave no value.
    pub fn notes(&self, lost: LostRuns) -> Vec<Note> {
        let mut notes = Vec::from_iter(self.cautions().into_iter().map(Note::Caution));
        let moment = self.moment.map(|moment| {
            let of_limit = if matches!(moment, Checkpoint::Percent(_)) { " of each run's time limit" } else { "" };
            format!("These are the results after {moment}{of_limit}. Only a run's last solution is checked; \
                     earlier costs are its solver's word.")
        });
        let on_rows = self.filter_note().into_iter().chain(moment).chain(self.warnings.clone());
        notes.extend(on_rows.map(Note::Caveat));
        if self.shown_columns().any(|name| name == PRIMAL_INTEGRAL) {
            let definition = "The primal integral (PI) is the mean gap in percent over the time limit. \
                              A gap counts as at most 10, also while a run has no solution.";
            notes.push(Note::Explanation(definition.to_owned()));
        }
        if self.response == DEVIATION {
            notes.push(Note::Explanation(self.deviation_note()));
        }
        notes.extend(self.value_notes().chain(self.missing_run_notes(lost)).map(Note::Caveat));
        notes
    }

    fn shown_columns(&self) -> impl Iterator<Item = &String> {
        self.extra_columns.iter().chain([&self.response])
    }

    pub(super) async fn shows_claimed_metrics(
        &self,
        reader: &mut Reader,
        scope: &ExperimentSet,
    ) -> Result<bool> {
        for metric in self.shown_columns().filter_map(|name| name.strip_prefix(METRIC_PREFIX)) {
            for experiment in scope.ids() {
                if !self.goal.is_own() || reader.is_claimed_metric(experiment, metric).await? {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    fn value_notes(&self) -> impl Iterator<Item = String> {
        let (is_objective, claims) = (self.response == OBJECTIVE, count(self.false_claims, "run"));
        let published = Vec::from_iter(self.published.iter().map(|&label| &self.labels[label]));
        let metrics = match self.goal.is_own() {
            true => "A metric that the checker does not print is its solver's claim.",
            false => "Metrics are what the programs claim; nothing has checked them.",
        };
        let vehicles = "Under fewest-vehicles-first the objective is the distance plus a million, or more, \
                        per vehicle.";
        let fronts = "The objective of a front is minus the hypervolume.";
        let notes = [
            (self.has_claimed_metrics, metrics.to_owned()),
            (
                self.false_claims > 0,
                format!("{claims} claimed another cost; the checker's is used."),
            ),
            (is_objective && !self.vehicles_first.is_empty(), vehicles.to_owned()),
            (is_objective && self.has_fronts, fronts.to_owned()),
            (
                !published.is_empty(),
                format!("Published figures, not verified here: {}.", published.join(", ")),
            ),
        ];
        notes.into_iter().filter_map(|(applies, note)| applies.then_some(note))
    }
}
