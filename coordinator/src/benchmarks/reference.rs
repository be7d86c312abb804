//! What the plans on an instance are measured against, and every gap to it.
//!
//! The view `results` restates `gap_percent` and `extra_vehicles` for readers that have only SQL. A
//! test holds it to this file.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};
use vrplab_solver_core::{Goal, Verdict};

/// The best published plan.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct BestKnown {
    pub cost: f64,
    pub vehicles: Option<usize>,
    /// Whether the cost holds only for exactly those vehicles.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub fixes_routes: bool,
}

/// A feasible plan's figures. A published one has only its objective.
#[derive(Clone, Copy, Debug)]
pub struct Measures {
    pub objective: f64,
    pub distance: Option<f64>,
    pub vehicles: Option<f64>,
}

impl Measures {
    /// Where vehicles come first, what each adds to the objective: a power of ten.
    pub fn vehicle_weight(self) -> Option<f64> {
        Some(10_f64.powf(((self.objective - self.distance?) / self.vehicles?).log10().round()))
    }

    /// The figures of an earlier plan of the same run, of which only the objective is known.
    pub fn earlier(self, objective: f64, goal: Goal) -> Self {
        match self.vehicle_weight().filter(|_| goal == Goal::VehiclesFirst) {
            Some(weight) => Self {
                objective,
                distance: Some(objective % weight),
                vehicles: Some((objective / weight).floor()),
            },
            None => Self {
                objective,
                distance: (self.distance == Some(self.objective)).then_some(objective),
                vehicles: None,
            },
        }
    }
}

impl From<&Verdict> for Measures {
    fn from(verdict: &Verdict) -> Self {
        Self {
            objective: verdict.objective,
            distance: Some(verdict.distance),
            vehicles: Some(verdict.vehicles as f64),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Reference {
    pub cost: f64,
    /// Only where vehicles come first; `cost` is then a distance.
    pub vehicles: Option<f64>,
    /// Where `cost` holds only for this number of routes. A plan with another has no gap.
    pub routes: Option<f64>,
}

/// `excess` in percent of `base`, if that is a number.
pub fn percent(excess: f64, base: f64) -> Option<f64> {
    Some(if excess == 0.0 { 0.0 } else { 100.0 * excess / base.abs() })
        .filter(|gap| gap.is_finite())
}

impl Reference {
    pub fn of_best_known(best: BestKnown, goal: Goal) -> Self {
        let counts = goal == Goal::VehiclesFirst || best.fixes_routes;
        Self::new(best.cost, best.vehicles.filter(|_| counts).map(|count| count as f64), goal)
    }

    /// `vehicles` is what [`Self::vehicles_to_match`] gives.
    pub fn new(cost: f64, vehicles: Option<f64>, goal: Goal) -> Self {
        match goal {
            Goal::VehiclesFirst => Self { cost, vehicles, routes: None },
            _ => Self { cost, vehicles: None, routes: vehicles },
        }
    }

    pub fn vehicles_to_match(self) -> Option<f64> {
        self.vehicles.or(self.routes)
    }

    /// What a published cost is measured against. Where vehicles come first, a bare cost says too little.
    pub fn cost_for_figures(self) -> Option<f64> {
        self.vehicles.is_none().then_some(self.cost)
    }

    pub fn extra_vehicles(self, plan: Measures) -> Option<f64> {
        Some(plan.vehicles? - self.vehicles_to_match()?)
    }

    /// The figure of a solution that compares with `cost`.
    pub fn cost_of(self, solution: Measures) -> Option<f64> {
        if self.vehicles.is_some() { solution.distance } else { Some(solution.objective) }
    }

    /// Where vehicles come first, it is of the distance, however many the plan uses.
    pub fn gap_percent(self, plan: Measures) -> Option<f64> {
        let cost = self.cost_of(plan)?;
        let has_other_routes =
            self.routes.zip(plan.vehicles).is_some_and(|(fixed, used)| fixed != used);
        percent(cost - self.cost, self.cost).filter(|_| !has_other_routes)
    }

    /// `Less` for a plan that beats it. A published value may be rounded or cut off, so a plan must
    /// be below it by a whole step of its last digit, taken to be the second decimal or later.
    pub fn compare(self, plan: Measures) -> Option<Ordering> {
        if let Some(extra) = self.extra_vehicles(plan).filter(|&extra| extra != 0.0) {
            return self.vehicles.and(extra.partial_cmp(&0.0));
        }
        let decimals = self.cost.to_string().split_once('.').map_or(0, |(_, digits)| digits.len());
        let step = 0.1_f64.powi(decimals.clamp(2, 6) as i32).max(1e-9 * self.cost.abs());
        let excess = self.cost_of(plan)? - self.cost;
        Some(match excess / step {
            ..-1.0 => Ordering::Less,
            -1.0..=0.501 => Ordering::Equal,
            _ => Ordering::Greater,
        })
    }

    /// The gap, unless vehicles come first and the plan uses another number of them.
    pub fn comparable_gap_percent(self, plan: Measures) -> Option<f64> {
        self.gap_percent(plan)
            .filter(|_| self.extra_vehicles(plan).is_none_or(|extra| extra == 0.0))
    }
}

/// Under fewest-vehicles-first, an objective has at least this for each vehicle.
pub const LEAST_VEHICLE_WEIGHT: f64 = 1e6;

/// What an experiment knows of the plans on one instance.
#[derive(Clone, Copy, Debug, Default)]
pub struct Standing {
    pub known: Option<Reference>,
    pub vehicles_come_first: bool,
    pub best_run: Option<Measures>,
    /// The least published figure, and the least that is large enough to include vehicles.
    best_figures: [Option<f64>; 2],
}

/// What the runs on one instance are measured against: the best known or, without one, the best found.
#[derive(Clone, Copy, Debug)]
pub struct Yardstick {
    pub reference: Reference,
    pub is_best_known: bool,
    /// With the weight of the vehicles, where those come first.
    objective: f64,
}

impl Standing {
    pub fn add_run(&mut self, plan: Measures) {
        self.best_run =
            self.best_run.filter(|best| best.objective <= plan.objective).or(Some(plan));
    }

    pub fn add_figure(&mut self, figure: f64) {
        for (best, least) in self.best_figures.iter_mut().zip([f64::MIN, LEAST_VEHICLE_WEIGHT]) {
            *best =
                best.iter().copied().chain((figure >= least).then_some(figure)).reduce(f64::min);
        }
    }

    pub fn yardstick(self) -> Option<Yardstick> {
        let Self { known, vehicles_come_first, best_run, best_figures } = self;
        let found = best_run
            .map(|run| run.objective)
            .into_iter()
            .chain(best_figures[usize::from(vehicles_come_first)]);
        let (found, is_best_known) = (found.reduce(f64::min)?, known.is_some());
        if !vehicles_come_first {
            let reference = known.unwrap_or(Reference::new(found, None, Goal::Cost));
            return Some(Yardstick { reference, is_best_known, objective: reference.cost });
        }
        let run = best_run?;
        let (distance, used) = (run.distance?, run.vehicles?);
        let weight = run.vehicle_weight()?;
        let (cost, vehicles) =
            known.map_or((distance, used), |known| (known.cost, known.vehicles.unwrap_or(used)));
        let objective = if is_best_known { cost + vehicles * weight } else { found };
        Some(Yardstick {
            reference: Reference::new(cost, Some(vehicles), Goal::VehiclesFirst),
            is_best_known,
            objective,
        })
    }
}

impl Yardstick {
    pub fn deviation_percent(self, objective: f64) -> Option<f64> {
        percent(objective - self.objective, self.objective)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn where_vehicles_come_first_a_shorter_plan_with_more_is_no_better() {
        let best = BestKnown { cost: 800.0, vehicles: Some(10), fixes_routes: false };
        let plan =
            Measures { objective: 11_000_760.0, distance: Some(760.0), vehicles: Some(11.0) };
        let reference = Reference::of_best_known(best, Goal::VehiclesFirst);
        assert_eq!(
            (reference.gap_percent(plan), reference.extra_vehicles(plan)),
            (Some(-5.0), Some(1.0))
        );
        assert_eq!(
            (reference.comparable_gap_percent(plan), reference.cost_for_figures()),
            (None, None)
        );
        let mut standing =
            Standing { known: Some(reference), vehicles_come_first: true, ..Standing::default() };
        standing.add_run(plan);
        standing.add_figure(750.0);
        assert_eq!(
            standing.yardstick().unwrap().deviation_percent(plan.objective),
            Some(100.0 * 999_960.0 / 10_000_800.0)
        );

        let (reference, plan) =
            (Reference::of_best_known(best, Goal::Cost), Measures { objective: 840.0, ..plan });
        assert_eq!(
            (reference.comparable_gap_percent(plan), reference.extra_vehicles(plan)),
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
