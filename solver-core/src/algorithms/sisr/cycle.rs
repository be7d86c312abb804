//! The cooling schedule: one descent from hot to cold or, on a small instance, many unlike ones.

use super::model::Model;
use crate::search::Random;

// The values below were found by trial on benchmark instances; the paper has one descent only.

/// A first cycle has this many iterations per cubed number of jobs, so that the smaller an
/// instance is, the more cycles it gets.
const ITERATIONS_PER_CUBED_JOB: f64 = 0.02;
/// A shorter cycle would not settle.
const SHORTEST_CYCLE: f64 = 500.0;
/// Each cycle is this many times as long as the last, so a long run also cools slowly.
const GROWTH: f64 = 1.02;
/// Windows make the landscape rugged, so cycles are this many times as long and as hot.
const RUGGEDNESS_OF_WINDOWS: f64 = 3.0;
/// With windows, a single descent is this many times as hot, and its ruins this many times as large.
const HEAT_WITH_WINDOWS: f64 = 2.0;
const STRENGTH_WITH_WINDOWS: f64 = 1.35;
/// With fewer jobs a plan freezes early, so the last temperature is raised in proportion.
const JOBS_THAT_FREEZE_LATE: f64 = 200.0;
/// The most that it is raised; a cycle must still end cold.
const MOST_END_WARMTH: f64 = 4.0;
/// A cycle's first temperature is scaled by 2 to a power in this range, since clustered instances
/// need more heat than even ones.
const HEAT_EXPONENTS: [f64; 2] = [-2.0, 1.0];
/// The chance of a cycle with larger ruins, which move whole clusters.
const STRONG_CHANCE: f64 = 0.2;
/// The same with windows, where a small ruin is mostly put back as it was.
const STRONG_CHANCE_WITH_WINDOWS: f64 = 0.7;
/// Such a cycle's ruins are up to this many times as large.
const MOST_STRENGTH: f64 = 2.0;
/// The chance that a cycle polishes, unless the last one did.
const POLISH_CHANCE: f64 = 0.35;
/// Its share of the first temperature: enough to leave the best plan, too little to forget it.
const POLISH_HEAT: f64 = 0.2;
/// The chance that any other cycle keeps an extra route. Most optima need none.
const EXTRA_ROUTE_CHANCE: f64 = 0.3;

#[derive(Clone, Copy)]
pub(super) struct Cooling {
    /// In mean legs.
    pub first: f64,
    pub last: f64,
    pub overloads: bool,
    pub recombines: bool,
}

/// One descent. It ends after `length` iterations or with the run.
#[derive(Clone, Copy)]
pub(super) struct Cycle {
    cooling: Cooling,
    /// The run's progress at its start.
    began_at: f64,
    done: f64,
    length: f64,
    /// A factor on the first temperature.
    heat: f64,
    /// A factor on the size of a ruin.
    pub strength: f64,
    /// It keeps one route more than the best plan has. Overloads swallow short routes, and the
    /// optimum may need one.
    pub adds_a_route: bool,
    /// It starts from the best plan, barely warm.
    polishes: bool,
}

impl Cycle {
    pub fn first(model: &Model, mut cooling: Cooling, progress: f64) -> Self {
        let (jobs, mut length) = (model.jobs.len() as f64, f64::INFINITY);
        if cooling.recombines {
            let ruggedness = if model.has_windows { RUGGEDNESS_OF_WINDOWS } else { 1.0 };
            length =
                (ITERATIONS_PER_CUBED_JOB * ruggedness * jobs * jobs * jobs).max(SHORTEST_CYCLE);
            cooling.first *= ruggedness;
            cooling.last *= (JOBS_THAT_FREEZE_LATE / jobs).clamp(1.0, MOST_END_WARMTH);
        }
        let is_rugged = model.has_windows && !cooling.recombines;
        Self {
            cooling,
            began_at: progress,
            done: 0.0,
            length,
            heat: if is_rugged { HEAT_WITH_WINDOWS } else { 1.0 },
            strength: if is_rugged { STRENGTH_WITH_WINDOWS } else { 1.0 },
            adds_a_route: false,
            polishes: false,
        }
    }

    /// How far it has come, when the run has come so far.
    pub fn progress(&self, run: f64) -> f64 {
        let of_run = if run < 1.0 { (run - self.began_at) / (1.0 - self.began_at) } else { 1.0 };
        of_run.max(self.done / self.length)
    }

    /// In mean legs.
    pub fn temperature(&self, progress: f64) -> f64 {
        let first = self.heat * self.cooling.first;
        first * libm::pow(self.cooling.last / first, self.progress(progress))
    }

    /// Counts iterations, and after the last one begins another, unlike cycle.
    /// Says whether to return to the best plan.
    pub fn advance(
        &mut self,
        model: &Model,
        iterations: u64,
        progress: f64,
        random: &mut Random,
    ) -> bool {
        self.done += iterations as f64;
        if self.done < self.length {
            return false;
        }
        let is_strong = random.chance(if model.has_windows {
            STRONG_CHANCE_WITH_WINDOWS
        } else {
            STRONG_CHANCE
        });
        let polishes = !self.polishes && random.chance(POLISH_CHANCE);
        let [coolest, hottest] = HEAT_EXPONENTS;
        *self = Self {
            began_at: progress,
            done: 0.0,
            length: GROWTH * self.length,
            heat: if polishes { POLISH_HEAT } else { libm::exp2(random.between(coolest, hottest)) },
            strength: if is_strong { random.between(1.0, MOST_STRENGTH) } else { 1.0 },
            adds_a_route: self.cooling.overloads && !polishes && random.chance(EXTRA_ROUTE_CHANCE),
            polishes,
            ..*self
        };
        polishes
    }
}
