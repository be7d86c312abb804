//! Puts runs on different instances on one scale: the percentage above a reference.

use vrplab_solver_core::Goal;

use super::{Observation, Sample};
use crate::benchmarks::reference::DeviationBase;

impl Sample {
    /// `None` without a feasible result, or with another number of vehicles where those come first.
    pub fn gap(&self, row: &Observation) -> Option<f64> {
        self.deviation_bases[row.instance]?.reference.comparable_gap_percent(row.measures()?)
    }

    /// Where vehicles come first, this is mostly the excess of vehicles.
    pub fn gap_of_objective(&self, instance: usize, objective: f64) -> Option<f64> {
        self.deviation_bases[instance]?.deviation_percent(objective)
    }

    fn all_bases(&self, holds: impl Fn(&DeviationBase) -> bool) -> bool {
        self.deviation_bases.iter().flatten().all(holds)
    }

    /// Whether the run's solution with this objective, its last or an earlier one, has at most this gap.
    pub fn is_within(&self, row: &Observation, objective: f64, gap_percent: f64) -> bool {
        let (Some(base), Some(last)) = (self.deviation_bases[row.instance], row.measures()) else {
            return false;
        };
        let (reference, vehicles_first) =
            (base.reference, self.vehicles_first.contains(&row.instance));
        let goal = if vehicles_first { Goal::VehiclesFirst } else { Goal::Cost };
        let solution =
            if objective > last.objective { last.earlier(objective, goal) } else { last };
        reference.comparable_gap_percent(solution).is_some_and(|gap| gap <= gap_percent + 1e-9)
            || gap_percent >= 0.0 && reference.compare(solution).is_some_and(|order| order.is_le())
    }

    /// The words after "the best" that say what gaps are measured from.
    pub fn reference_name(&self) -> &'static str {
        match () {
            () if self.all_bases(|base| !base.is_best_known) => "found",
            () if self.all_bases(|base| base.is_best_known) => "known",
            () => "known or found",
        }
    }

    /// An axis title for `gap`, or for `gap_of_objective`, and a short form of it.
    pub fn gap_titles(&self, is_of_objective: bool) -> [String; 2] {
        let [long, short] = match () {
            () if is_of_objective && self.all_bases(|base| base.reference.vehicles.is_some()) => {
                ["vehicles above", "extra vehicles"]
            }
            () if self.has_fronts && self.all_bases(|base| base.reference.cost <= 0.0) => {
                ["hypervolume short of", "shortfall"]
            }
            () => ["gap to", "gap"],
        };
        let reference = self.reference_name();
        [format!("{long} the best {reference} (%)"), format!("{short} (%)")]
    }
}
