//! What a reader must be told about a sample.

use std::collections::{BTreeMap, HashSet};

use super::{Observation, Sample, observation::Missing};
use crate::{
    experiment::{
        specs::{DEVIATION, METRIC_PREFIX, Moment, PRIMAL_INTEGRAL},
        units::units_warning,
    },
    output::{Note, count, listing},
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
    /// What any table or plot of these rows misleads without.
    pub fn cautions(&self) -> Vec<String> {
        let race = self.has_heats.then(|| {
            "These are the runs of a race. Its settings ran on different instances, and most only once, so they cannot be compared here. \
             The filter instance_group==test keeps the fair comparison of the winner with the defaults.".to_owned()
        });
        race.into_iter().chain(units_warning(self.unit_mismatches.values())).collect()
    }

    fn describe(&self, why: Missing, number: usize) -> String {
        match why {
            Missing::Failed => count(number, "failed run"),
            Missing::Infeasible => count(number, "infeasible run"),
            Missing::Pending => count(number, "pending run"),
            Missing::Cancelled => count(number, "cancelled run"),
            Missing::OtherFleet => format!(
                "{} with another number of vehicles than the best known",
                count(number, "run")
            ),
            Missing::OtherScale => {
                format!("{} without the weight of the vehicles", count(number, "published figure"))
            }
            Missing::NoPlanYet => {
                format!("{} without a feasible plan by then", count(number, "run"))
            }
            Missing::NoCourse => {
                format!("{} with no time limit or no record of progress", count(number, "row"))
            }
            Missing::NoValue => format!("{} without {}", count(number, "row"), self.response),
        }
    }

    /// Counts the rows for which `reason` gives one, and names their labels. A shared run counts once.
    fn tally(&self, reason: impl Fn(&Observation) -> Option<Missing>) -> Option<String> {
        let (mut reasons, mut seen) = (BTreeMap::<Missing, usize>::new(), HashSet::new());
        let mut labels = BTreeMap::<usize, [usize; 2]>::new();
        for row in &self.rows {
            let [tallied, all] = labels.entry(row.label).or_default();
            *all += 1;
            let Some(why) = reason(row) else { continue };
            *tallied += 1;
            *reasons.entry(why).or_default() +=
                usize::from(row.run_id.is_none_or(|run| seen.insert(run)));
        }
        let owners = labels.iter().filter(|(_, [tallied, _])| *tallied > 0);
        let owners = listing(owners.map(|(&label, [tallied, all])| {
            format!("{} ({tallied} of {all})", self.labels.names[label])
        }));
        let owners =
            if labels.len() > 1 { format!(" This affects {owners}.") } else { String::new() };
        let reasons =
            Vec::from_iter(reasons.into_iter().map(|(why, number)| self.describe(why, number)));
        (!reasons.is_empty()).then(|| format!("{}.{owners}", reasons.join(", ")))
    }

    /// Sentences on the rows that have no value of their own, and on what became of them.
    pub fn missing_runs(&self, lost: LostRuns) -> Vec<String> {
        let shows_integral = self.extras.iter().position(|name| name == PRIMAL_INTEGRAL);
        let at_worst = |name: &str, has_value: &dyn Fn(&Observation) -> bool| {
            let tally = self.tally(|row| match () {
                () if !has_value(row) => None,
                () if row.has_failed => Some(Missing::Failed),
                () => (row.feasible == Some(false) && name != "feasible")
                    .then_some(Missing::Infeasible),
            });
            tally.map(|runs| format!("Counted at the worst value of {name}: {runs}"))
        };
        let of_response = [PRIMAL_INTEGRAL, "hypervolume", "feasible"]
            .contains(&self.response.as_str())
            .then(|| at_worst(&self.response, &|row| row.response.is_ok()));
        let of_integral = shows_integral
            .filter(|_| self.response != PRIMAL_INTEGRAL)
            .map(|place| at_worst(PRIMAL_INTEGRAL, &|row| row.extras[place].is_some()));
        let ranked = (lost == LostRuns::RankedLast).then(|| {
            let tally = self.tally(|row| row.response.err().filter(|_| row.is_lost()));
            tally.map(|runs| format!("Counted as worse than any result: {runs}"))
        });
        let is_left_out = |row: &Observation| lost == LostRuns::LeftOut || !row.is_lost();
        let left_out = self.tally(|row| row.response.err().filter(|_| is_left_out(row)));
        let left_out = left_out.map(|runs| format!("Left out: {runs}"));
        [of_response, of_integral, ranked].into_iter().flatten().flatten().chain(left_out).collect()
    }

    /// All notes as one text, for a caption or an error.
    pub fn notes_text(&self, lost: LostRuns) -> String {
        Vec::from_iter(self.notes(lost).into_iter().map(Note::into_text)).join(" ")
    }

    /// Sentences on the filters, on published figures and on the rows that gave no value.
    pub fn notes(&self, lost: LostRuns) -> Vec<Note> {
        let filtered = (!self.filters.is_empty())
            .then(|| format!("Only rows with {}.", self.filters.join(" and ")));
        let published: Vec<&str> =
            self.published.iter().map(|&label| self.labels.names[label].as_str()).collect();
        let published = (!published.is_empty())
            .then(|| format!("Published figures, not verified here: {}.", published.join(", ")));
        let weighted = (self.response == "objective" && !self.vehicles_first.is_empty())
            .then(|| "Under fewest-vehicles-first the objective is the distance plus a million, or more, per vehicle.".to_owned());
        let negated = (self.response == "objective" && self.has_fronts)
            .then(|| "The objective of a front is minus the hypervolume.".to_owned());
        let claims = (self.false_claims > 0).then(|| {
            format!(
                "{} claimed another cost; the checker's is used.",
                count(self.false_claims, "run")
            )
        });
        let shown = || self.extras.iter().chain([&self.response]);
        let moment = self.moment.map(|moment| {
            let of_limit = if matches!(moment, Moment::Percent(_)) { " of each run's time limit" } else { "" };
            format!("These are the results after {moment}{of_limit}. Only a run's last plan is checked; earlier costs are its solver's word.")
        });
        let integral = shown().any(|name| name == PRIMAL_INTEGRAL).then(|| {
            "The primal integral (PI) is the mean gap in percent over the time limit. A gap counts as at most 10, also while a run has no plan.".to_owned()
        });
        let is_claimed = shown().any(|name| name.starts_with(METRIC_PREFIX));
        let metrics = is_claimed
            .then(|| "Metrics are what the programs claim; nothing has checked them.".to_owned());
        let of_rows = filtered.into_iter().chain(moment).chain(self.warnings.clone());
        let definitions =
            integral.into_iter().chain((self.response == DEVIATION).then(|| self.deviation_note()));
        let of_values = [metrics, claims, weighted, negated, published].into_iter().flatten();
        (self.cautions().into_iter().map(Note::Caution))
            .chain(of_rows.map(Note::Caveat))
            .chain(definitions.map(Note::Explanation))
            .chain(of_values.chain(self.missing_runs(lost)).map(Note::Caveat))
            .collect()
    }
}
