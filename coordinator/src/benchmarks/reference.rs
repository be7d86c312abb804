//! The reference value of an instance, and the gaps of solutions to it.
//!
//! The view `results` restates `gap_percent` and `extra_vehicles` in SQL. A test checks that the two agree.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};
use vrplab_solver_core::{Goal, Objective, Verdict};

/// The best published solution.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct BestKnown {
    pub cost: f64,
    pub vehicles: Option<usize>,
    /// Whether the cost holds only for exactly that number of vehicles.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub fixes_routes: bool,
    /// Whether it is proven that no solution is better.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_optimal: bool,
}

/// The figures of a feasible solution. A published result has only the objective.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct SolutionValues {
    pub objective: f64,
    pub distance: Option<f64>,
    pub vehicles: Option<f64>,
}

impl SolutionValues {
    /// What each vehicle adds to a vehicles-first objective: a power of ten.
    pub fn vehicle_weight(self) -> Option<f64> {
        let value = Objective { vehicles: self.vehicles?, cost: self.distance? };
        Some(value.infer_weight(self.objective))
    }

    /// The figures of an earlier solution of the same run, of which only the objective is known.
    pub fn earlier(self, objective: f64, goal: Goal) -> Self {
        let (distance, vehicles) =
            match self.vehicle_weight().filter(|_| goal == Goal::VehiclesFirst) {
                Some(weight) => {
                    let Objective { vehicles, cost } = Objective::unpack(objective, weight);
                    (Some(cost), Some(vehicles))
                }
                None => ((self.distance == Some(self.objective)).then_some(objective), None),
            };
        Self { objective, distance, vehicles }
    }
}

impl From<&Verdict> for SolutionValues {
    fn from(&Verdict { objective, distance, vehicles, .. }: &Verdict) -> Self {
        Self { objective, distance: Some(distance), vehicles: Some(vehicles as f64) }
    }
}

/// The value that gaps are measured against.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Reference {
    pub cost: f64,
    /// Set only where vehicles come first; `cost` is then a distance.
    pub vehicles: Option<f64>,
    /// Set where `cost` holds only for this number of routes. A solution with another number has no gap.
    pub routes: Option<f64>,
    /// Whether a higher objective is the better one.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    is_maximised: bool,
    /// Whether a grid's own checker gives the objective.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_own: bool,
}

/// `excess` in percent of `base`, if that is finite.
pub fn percent(excess: f64, base: f64) -> Option<f64> {
    let gap = if excess == 0.0 { 0.0 } else { 100.0 * excess / base.abs() };
    gap.is_finite().then_some(gap)
}

/// Whether the objective `a` beats the objective `b`.
pub fn is_better(goal: Goal, a: f64, b: f64) -> bool {
    goal.sign() * a < goal.sign() * b
}

/// Whether a claimed bound on the optimum rules out a solution with this objective, beyond a solver's tolerance.
pub fn excludes(goal: Goal, bound: f64, objective: f64) -> bool {
    goal.sign() * (bound - objective) > 1e-6 * objective.abs().max(1.0)
}

impl Reference {
    pub fn of_best_known(best: BestKnown, goal: Goal) -> Self {
        let vehicles = best.vehicles.filter(|_| goal == Goal::VehiclesFirst || best.fixes_routes);
        Self::new(best.cost, vehicles.map(|count| count as f64), goal)
    }

    /// `vehicles` is what [`Self::vehicles_to_match`] returns.
    pub fn new(cost: f64, vehicles: Option<f64>, goal: Goal) -> Self {
        let (is_maximised, is_own) = (goal == Goal::Max, goal.is_own());
        match goal {
            Goal::VehiclesFirst => Self { cost, vehicles, routes: None, is_maximised, is_own },
            _ => Self { cost, vehicles: None, routes: vehicles, is_maximised, is_own },
        }
    }

    /// The factor that makes lower values the better ones.
    pub fn sign(self) -> f64 {
        if self.is_maximised { -1.0 } else { 1.0 }
    }

    /// By how much the solution is worse than the reference.
    fn excess(self, solution: SolutionValues) -> Option<f64> {
        Some(self.sign() * (self.cost_of(solution)? - self.cost))
    }

    pub fn vehicles_to_match(self) -> Option<f64> {
        self.vehicles.or(self.routes)
    }

    /// The reference for a published cost. Where vehicles come first, a cost alone cannot be compared.
    pub fn cost_for_figures(self) -> Option<f64> {
        self.vehicles.is_none().then_some(self.cost)
    }

    pub fn extra_vehicles(self, solution: SolutionValues) -> Option<f64> {
        Some(solution.vehicles? - self.vehicles_to_match()?)
    }

    /// The solution's distance or objective, whichever is comparable with `cost`.
    pub fn cost_of(self, solution: SolutionValues) -> Option<f64> {
        if self.vehicles.is_some() { solution.distance } else { Some(solution.objective) }
    }

    /// Where vehicles come first, this is the gap in distance, however many vehicles the solution uses.
    pub fn gap_percent(self, solution: SolutionValues) -> Option<f64> {
        let has_other_routes =
            self.routes.zip(solution.vehicles).is_some_and(|(fixed, used)| fixed != used);
        percent(self.excess(solution)?, self.cost).filter(|_| !has_other_routes)
    }

    /// `Less` for a solution that beats the reference. A published value may be rounded or truncated, so the
    /// solution must be better by a whole step of its last digit, taken to be the second decimal or later.
    pub fn compare(self, solution: SolutionValues) -> Option<Ordering> {
        if let Some(extra) = self.extra_vehicles(solution).filter(|&extra| extra != 0.0) {
            return self.vehicles.and(extra.partial_cmp(&0.0));
        }
        let decimals = self.cost.to_string().split_once('.').map_or(0, |(_, digits)| digits.len());
        let decimals = match self.cost.abs() {
            0.0 => 9,
            // Its significant digits may begin after the sixth decimal.
            ..0.001 => decimals,
            _ => decimals.clamp(2, 6),
        };
        let step = 0.1_f64.powi(decimals as i32).max(1e-9 * self.cost.abs());
        Some(match self.excess(solution)? / step {
            ..-1.0 => Ordering::Less,
            -1.0..=0.501 => Ordering::Equal,
            _ => Ordering::Greater,
        })
    }

    /// The gap, unless vehicles come first and the solution uses another number of them.
    pub fn comparable_gap_percent(self, solution: SolutionValues) -> Option<f64> {
        let has_same_vehicles = self.extra_vehicles(solution).is_none_or(|extra| extra == 0.0);
        self.gap_percent(solution).filter(|_| has_same_vehicles)
    }
}

/// The best results that an experiment has on one instance.
#[derive(Clone, Copy, Debug, Default)]
pub struct BestResults {
    pub best_known: Option<Reference>,
    pub goal: Goal,
    pub best_run: Option<SolutionValues>,
    /// The best published figure, and the best that is large enough to include vehicles.
    best_figures: [Option<f64>; 2],
}

/// What deviations on one instance are measured against: the best known or, without one, the best found.
#[derive(Clone, Copy, Debug)]
pub struct DeviationBase {
    pub reference: Reference,
    pub is_best_known: bool,
    /// Includes the weight of the vehicles, where they come first.
    objective: f64,
}

impl BestResults {
    pub fn new(best_known: Option<Reference>, goal: Goal) -> Self {
        Self { best_known, goal, ..Self::default() }
    }

    pub fn add_run(&mut self, run: SolutionValues) {
        let best =
            self.best_run.filter(|best| !is_better(self.goal, run.objective, best.objective));
        self.best_run = best.or(Some(run));
    }

    pub fn add_figure(&mut self, figure: f64) {
        let applies = [figure >= f64::MIN, Objective::may_include_vehicles(figure)];
        for (best, applies) in self.best_figures.iter_mut().zip(applies) {
            if applies {
                *best = best.filter(|&best| !is_better(self.goal, figure, best)).or(Some(figure));
            }
        }
    }

    pub fn deviation_base(self) -> Option<DeviationBase> {
        let Self { best_known, goal, best_run, best_figures } = self;
        let vehicles_come_first = goal == Goal::VehiclesFirst;
        let best_figure = best_figures[usize::from(vehicles_come_first)];
        let objectives = best_run.iter().map(|run| run.objective).chain(best_figure);
        let found = objectives.reduce(|a, b| if is_better(goal, b, a) { b } else { a })?;
        let is_best_known = best_known.is_some();
        if !vehicles_come_first {
            let reference = best_known.unwrap_or(Reference::new(found, None, goal));
            return Some(DeviationBase { reference, is_best_known, objective: reference.cost });
        }
        let run = best_run?;
        let (distance, used, weight) = (run.distance?, run.vehicles?, run.vehicle_weight()?);
        let (cost, vehicles) = best_known
            .map_or((distance, used), |known| (known.cost, known.vehicles.unwrap_or(used)));
        let known = Objective { vehicles, cost }.pack(weight);
        let objective = if is_best_known { known } else { found };
        let reference = Reference::new(cost, Some(vehicles), Goal::VehiclesFirst);
        Some(DeviationBase { reference, is_best_known, objective })
    }
}

impl DeviationBase {
    pub fn deviation_percent(self, objective: f64) -> Option<f64> {
        percent(self.reference.sign() * (objective - self.objective), self.objective)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn where_vehicles_come_first_a_shorter_solution_with_more_is_no_better() {
        let best =
            BestKnown { cost: 800.0, vehicles: Some(10), fixes_routes: false, is_optimal: false };
        let solution =
            SolutionValues { objective: 11_000_760.0, distance: Some(760.0), vehicles: Some(11.0) };
        let reference = Reference::of_best_known(best, Goal::VehiclesFirst);
        assert_eq!(
            (reference.gap_percent(solution), reference.extra_vehicles(solution)),
            (Some(-5.0), Some(1.0))
        );
        assert_eq!(
            (reference.comparable_gap_percent(solution), reference.cost_for_figures()),
            (None, None)
        );
        let mut results = BestResults::new(Some(reference), Goal::VehiclesFirst);
        results.add_run(solution);
        results.add_figure(750.0);
        assert_eq!(
            results.deviation_base().unwrap().deviation_percent(solution.objective),
            Some(100.0 * 999_960.0 / 10_000_800.0)
        );

        let (reference, solution) = (
            Reference::of_best_known(best, Goal::Cost),
            SolutionValues { objective: 840.0, ..solution },
        );
        assert_eq!(
            (reference.comparable_gap_percent(solution), reference.extra_vehicles(solution)),
            (Some(5.0), None)
        );
    }

    #[test]
    fn a_gap_to_zero_exists_only_for_zero() {
        assert_eq!(
            [percent(0.0, 0.0), percent(1.0, 0.0), percent(1.0, -50.0)],
            [Some(0.0), None, Some(2.0)]
        );
    }
}
