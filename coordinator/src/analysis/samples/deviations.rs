//! Deviations: by how many percent a run's response is worse than the best one on its instance.

use vrplab_solver_core::Goal;

use super::{Observation, Sample, observation::Missing};
use crate::{
    benchmarks::reference::percent,
    experiment::specs::{DEVIATION, Direction, Unit},
    output::count,
};

impl Sample {
    /// Whether the response is a cost that equals the objective in every row.
    fn response_is_objective(&self) -> bool {
        let is_objective =
            |row: &Observation| row.response.is_err() || row.response.ok() == row.objective.get();
        self.column().unit == Unit::Cost && self.rows.iter().all(is_objective)
    }

    /// Gaps and deviations are relative already, so their deviations are those of the objective.
    pub(super) fn has_deviations_of_objective(&self) -> bool {
        self.column().unit == Unit::Gap || self.response_is_objective()
    }

    pub fn deviation(&self, row: &Observation) -> Option<f64> {
        let Some(best_responses) = &self.best_responses else {
            return self.gap_of_objective(row.instance, row.objective.get()?);
        };
        let best = *best_responses.get(&row.instance).filter(|&&best| best != 0.0)?;
        percent((row.response.ok()? - best).abs(), best)
    }

    pub(super) fn convert_to_deviations(&mut self) {
        for index in 0..self.rows.len() {
            let deviation = self.deviation(&self.rows[index]).ok_or(Missing::NoValue);
            self.rows[index].response = self.rows[index].response.and(deviation);
        }
    }

    /// A copy with deviations as the response. `None` unless the response equals the objective.
    pub fn as_deviations(&self) -> Option<Self> {
        let mut scaled = self
            .response_is_objective()
            .then(|| Self { response: DEVIATION.to_owned(), ..self.clone() })?;
        scaled.convert_to_deviations();
        Some(scaled)
    }

    /// What deviations are measured from.
    pub fn deviation_note(&self) -> String {
        if let Some(best_responses) = &self.best_responses {
            let is_maximised = self.direction() == Direction::Maximise;
            let side = if is_maximised { "below the highest" } else { "above the lowest" };
            let has_zero = best_responses.values().any(|&best| best == 0.0);
            let zero = if has_zero { " There is none where that is 0." } else { "" };
            return format!(
                "A deviation is the percentage {side} {} that this experiment has on the instance.{zero}",
                self.response
            );
        }
        let found =
            self.deviation_bases.iter().flatten().filter(|base| !base.is_best_known).count();
        let reference = match self.deviation_bases.iter().flatten().count() - found {
            0 => "the best that this experiment has on the instance".to_owned(),
            _ if found == 0 => "the instance's best known".to_owned(),
            _ => format!(
                "the best known or, on {} without one, this experiment's best",
                count(found, "instance")
            ),
        };
        let weight =
            " Under fewest-vehicles-first it includes their weight, so vehicles dominate it.";
        let vehicles = if self.vehicles_first.is_empty() { "" } else { weight };
        let side = if self.goal == Goal::Max { "below" } else { "above" };
        format!("A deviation is the percentage {side} {reference}.{vehicles}")
    }
}
