//! One row of a sample. It is kept small, as a sample may have millions.

use crate::experiment::{RunId, reference::Measures};

/// An `Option<f64>` in half the space.
#[derive(Clone, Copy, Debug)]
pub struct Number(f64);

impl Number {
    pub fn get(self) -> Option<f64> {
        Some(self.0).filter(|number| !number.is_nan())
    }
}

impl From<Option<f64>> for Number {
    fn from(number: Option<f64>) -> Self {
        Self(number.unwrap_or(f64::NAN))
    }
}

/// Why a row gives no value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Missing {
    Failed,
    Infeasible,
    Pending,
    Cancelled,
    /// It is done, but the response is empty.
    NoValue,
    /// Under fewest-vehicles-first, its distance says nothing against the best known.
    OtherFleet,
    /// Under fewest-vehicles-first, a published distance is not on the scale of the objective.
    OtherScale,
    /// It had no feasible plan at the moment that was asked for.
    NoPlanYet,
    /// How it stood at that moment is unknown.
    NoCourse,
}

#[derive(Clone, Debug)]
pub struct Observation {
    pub instance: usize,
    pub label: usize,
    /// `None` for a published figure.
    pub run_id: Option<RunId>,
    pub seed: Option<i64>,
    /// Equal for rows with equal parameters.
    pub variant: u32,
    /// Its level of each of the sample's factors.
    pub levels: Box<[Option<usize>]>,
    pub response: Result<f64, Missing>,
    pub feasible: Option<bool>,
    pub has_failed: bool,
    pub objective: Number,
    pub gap_percent: Number,
    pub vehicles: Number,
    pub extra_vehicles: Number,
    pub distance: Number,
    pub cpu_seconds: Number,
    /// Its value of each of the sample's extras.
    pub extras: Box<[Option<f64>]>,
}

impl Observation {
    /// The figures of its plan, if that is feasible.
    pub fn measures(&self) -> Option<Measures> {
        Some(Measures {
            objective: self.objective.get()?,
            distance: self.distance.get(),
            vehicles: self.vehicles.get(),
        })
    }

    pub fn has_ended(&self) -> bool {
        !matches!(self.response, Err(Missing::Pending | Missing::Cancelled))
    }

    /// Whether it gives no value because it failed or has no feasible solution.
    pub fn is_lost(&self) -> bool {
        matches!(self.response, Err(Missing::Failed | Missing::Infeasible | Missing::NoPlanYet))
    }

    /// Whether it ran to its end, feasibly or not.
    pub fn is_done(&self) -> bool {
        !self.has_failed
            && matches!(
                self.response,
                Ok(_)
                    | Err(Missing::Infeasible
                        | Missing::NoValue
                        | Missing::OtherFleet
                        | Missing::NoPlanYet)
            )
    }
}
