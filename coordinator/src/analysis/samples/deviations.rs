//! Deviations: by how many percent a run's response is worse than the best one on its instance.

use super::{Observation, Sample, observation::Missing};
use crate::{
    experiment::{reference::percent, specs::DEVIATION},
    output::count,
};

impl Sample {
    /// Whether the response is the objective in all but name.
    fn responds_with_objective(&self) -> bool {
        ["objective", "distance"].contains(&self.response.as_str())
            && self
                .rows
                .iter()
                .all(|row| row.response.is_err() || row.response.ok() == row.objective.get())
    }

    /// Gaps and deviations are relative already, so their deviations are those of the objective.
    pub(super) fn has_deviations_of_objective(&self) -> bool {
        [DEVIATION, "gap_percent"].contains(&self.response.as_str())
            || self.responds_with_objective()
    }

    pub fn deviation(&self, row: &Observation) -> Option<f64> {
        let Some(best_responses) = &self.best_responses else {
            return self.yardsticks[row.instance]?.deviation_percent(row.objective.get()?);
        };
        let best = *best_responses.get(&row.instance).filter(|&&best| best != 0.0)?;
        percent((row.response.ok()? - best).abs(), best)
    }

    pub(super) fn respond_with_deviations(&mut self) {
        for place in 0..self.rows.len() {
            let deviation = self.deviation(&self.rows[place]).ok_or(Missing::NoValue);
            self.rows[place].response = self.rows[place].response.and(deviation);
        }
    }

    /// The same rows with their deviations as the response, if theirs is the objective in all but name.
    pub fn as_deviations(&self) -> Option<Self> {
        let mut scaled = self
            .responds_with_objective()
            .then(|| Self { response: DEVIATION.to_owned(), ..self.clone() })?;
        scaled.respond_with_deviations();
        Some(scaled)
    }

    /// What deviations are measured from.
    pub fn deviation_note(&self) -> String {
        if let Some(best_responses) = &self.best_responses {
            let side = if self.is_maximised() { "below the highest" } else { "above the lowest" };
            let has_zero = best_responses.values().any(|&best| best == 0.0);
            let zero = if has_zero { " There is none where that is 0." } else { "" };
            return format!(
                "A deviation is the percentage {side} {} that this experiment has on the instance.{zero}",
                self.response
            );
        }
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
}
