//! What a reader must be told about a sample.

use std::collections::BTreeMap;

use super::{Sample, observation::Missing};
use crate::{
    experiment::specs::{DEVIATION, METRIC_PREFIX, Moment, PRIMAL_INTEGRAL},
    output::count,
};

impl Sample {
    /// What deviations are measured from.
    pub fn deviation_note(&self) -> String {
        let found = self.yardsticks.iter().flatten().filter(|own| !own.is_best_known).count();
        let reference = match self.yardsticks.iter().flatten().count() - found {
            0 => "the best that this experiment has on the instance".to_owned(),
            _ if found == 0 => "the instance's best known".to_owned(),
            _ => format!(
                "the best known or, on {} without one, this experiment's best",
                count(found, "instance")
            ),
        };
        let vehicles = match self.vehicles_first.is_empty() {
            true => "",
            false => {
                " Under fewest-vehicles-first it includes their weight, so vehicles dominate it."
            }
        };
        format!("A deviation is the percentage above {reference}.{vehicles}")
    }

    pub fn race_warning(&self) -> Option<String> {
        self.has_heats.then(|| {
            "These are the runs of a race. Its settings ran on different instances, and most only once, so they cannot be compared here. \
             The filter instance_group==test keeps the fair comparison of the winner with the defaults.".to_owned()
        })
    }

    /// Sentences on the filters, on published figures and on the rows that gave no value.
    pub fn notes(&self) -> Vec<String> {
        let mut missing: BTreeMap<Missing, usize> = BTreeMap::new();
        for why in self.rows.iter().filter_map(|row| row.response.err()) {
            *missing.entry(why).or_default() += 1;
        }
        let describe = |(why, number): (Missing, usize)| match why {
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
        };
        let left_out: Vec<String> = missing.into_iter().map(describe).collect();
        let filtered = (!self.filters.is_empty())
            .then(|| format!("Only rows with {}.", self.filters.join(" and ")));
        let left_out =
            (!left_out.is_empty()).then(|| format!("Left out: {}.", left_out.join(", ")));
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
        filtered
            .into_iter()
            .chain(self.race_warning())
            .chain(moment)
            .chain(self.warnings.clone())
            .chain(integral)
            .chain((self.response == DEVIATION).then(|| self.deviation_note()))
            .chain(metrics)
            .chain(claims)
            .chain(weighted)
            .chain(negated)
            .chain(published)
            .chain(left_out)
            .collect()
    }
}
