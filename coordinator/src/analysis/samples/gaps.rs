//! Puts runs on different instances on one scale: by how many percent they are worse than a reference.

use vrplab_solver_core::Goal;

use super::{Observation, Sample, observation::Missing};
use crate::{
    benchmarks::reference::{DeviationBase, is_better},
    experiment::specs::Unit,
    output::listing,
};

impl Sample {
    /// Only a row that equals a reference of 0 has a gap to it. Those rows alone would flatter their labels, so if
    /// another row lacks a gap, the instance has none.
    pub(super) fn drop_gaps_to_zero(&mut self) {
        let lacks_gap = |row: &&Observation| {
            let both = self.deviation_bases[row.instance].zip(row.objective.get());
            both.is_some_and(|(base, objective)| base.deviation_percent(objective).is_none())
        };
        self.zero_references = self.rows.iter().filter(lacks_gap).map(|row| row.instance).collect();
        let is_relative = self.column().unit == Unit::Gap;
        for row in self.rows.iter_mut().filter(|row| self.zero_references.contains(&row.instance)) {
            row.gap_percent = None.into();
            if is_relative && row.objective.get().is_some() {
                row.response = Err(Missing::ZeroReference);
            }
        }
    }

    pub fn zero_reference_note(&self) -> Option<String> {
        let names = listing(self.zero_references.iter().map(|&index| &self.instances[index]));
        (!names.is_empty()).then(|| {
            format!("There is no gap or deviation where the best or best-known objective is 0, as on {names}.")
        })
    }

    /// What percentages on the instance are measured from, if it has any.
    pub(super) fn base_of_gaps(&self, instance: usize) -> Option<DeviationBase> {
        self.deviation_bases[instance].filter(|_| !self.zero_references.contains(&instance))
    }

    /// `None` without a feasible result, or with another number of vehicles where those come first.
    pub fn gap(&self, row: &Observation) -> Option<f64> {
        self.base_of_gaps(row.instance)?.reference.comparable_gap_percent(row.measures()?)
    }

    /// Where vehicles come first, this is mostly the excess of vehicles.
    pub fn gap_of_objective(&self, instance: usize, objective: f64) -> Option<f64> {
        self.base_of_gaps(instance)?.deviation_percent(objective)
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
        let goal = if vehicles_first { Goal::VehiclesFirst } else { self.goal };
        let is_earlier = is_better(goal, last.objective, objective);
        let solution = if is_earlier { last.earlier(objective, goal) } else { last };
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
