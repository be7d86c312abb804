//! The cooling schedule: one descent from hot to cold or, on a small instance, many unlike ones.

use super::model::Model;
use crate::search::Random;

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
            // Windows make the landscape rugged, and few jobs freeze early.
            let ruggedness = if model.has_windows { 3.0 } else { 1.0 };
            length = (0.02 * ruggedness * jobs * jobs * jobs).max(500.0);
            cooling.first *= ruggedness;
            cooling.last *= (200.0 / jobs).clamp(1.0, 4.0);
        }
        Self {
            cooling,
            began_at: progress,
            done: 0.0,
            length,
            heat: 1.0,
            strength: 1.0,
            adds_a_route: false,
            polishes: false,
        }
    }

    /// In mean legs.
    pub fn temperature(&self, progress: f64) -> f64 {
        let of_run =
            if progress < 1.0 { (progress - self.began_at) / (1.0 - self.began_at) } else { 1.0 };
        let first = self.heat * self.cooling.first;
        first * libm::pow(self.cooling.last / first, of_run.max(self.done / self.length))
    }

    /// Counts iterations, and after the last one begins another cycle. Those vary, since clustered
    /// instances need more heat and larger ruins than even ones. Says whether to return to the best plan.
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
        let is_strong = random.chance(if model.has_windows { 0.7 } else { 0.2 });

        let polishes = !self.polishes && random.chance(0.35);
        *self = Self {
            began_at: progress,
            done: 0.0,
            length: 1.02 * self.length,
            heat: if polishes { 0.2 } else { libm::exp2(random.between(-2.0, 1.0)) },
            strength: if is_strong { random.between(1.0, 2.0) } else { 1.0 },
            adds_a_route: self.cooling.overloads && !polishes && random.chance(0.3),
            polishes,
            ..*self
        };
        polishes
    }
}
