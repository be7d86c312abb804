//! One row of a sample. It is kept small, as a sample may have millions.

use crate::{benchmarks::reference::SolutionValues, experiment::RunId};

/// An `Option<f64>` in half the space.
#[derive(Clone, Copy, Debug)]
pub struct OptionalF64(f64);

impl OptionalF64 {
    pub fn get(self) -> Option<f64> {
        Some(self.0).filter(|number| !number.is_nan())
    }
}

impl From<Option<f64>> for OptionalF64 {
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
    /// The solver answered, but the grid's checker gave no verdict.
    Unchecked,
    /// The run is done, but its response is empty.
    NoValue,
    /// The response is a percentage of a reference that is 0.
    ZeroReference,
    /// Under fewest-vehicles-first, the run's distance cannot be compared with the best known.
    OtherFleet,
    /// Under fewest-vehicles-first, a published distance is not on the scale of the objective.
    OtherScale,
    /// The run had no feasible solution at the moment that was asked for.
    NoSolutionYet,
    /// The run's state at that moment is unknown.
    NoProgress,
}

#[derive(Clone, Debug)]
pub struct Observation {
    pub instance: usize,
    pub label: usize,
    /// `None` for a published figure.
    pub run_id: Option<RunId>,
    /// Equal for rows that share a run and its verdict.
    pub run_key: Option<i64>,
    pub seed: Option<i64>,
    /// Equal for rows with equal parameters.
    pub variant: u32,
    /// The row's level of each of the sample's factors.
    pub levels: Box<[Option<usize>]>,
    pub response: Result<f64, Missing>,
    pub feasible: Option<bool>,
    pub has_failed: bool,
    pub objective: OptionalF64,
    pub gap_percent: OptionalF64,
    pub vehicles: OptionalF64,
    pub extra_vehicles: OptionalF64,
    pub distance: OptionalF64,
    pub cpu_seconds: OptionalF64,
    /// The row's value in each of the sample's extra columns.
    pub extras: Box<[Option<f64>]>,
}

impl Observation {
    /// The figures of the row's solution, if it is feasible.
    pub fn measures(&self) -> Option<SolutionValues> {
        Some(SolutionValues {
            objective: self.objective.get()?,
            distance: self.distance.get(),
            vehicles: self.vehicles.get(),
        })
    }

    /// An unchecked run has not, since its verdict is still to come.
    pub fn has_ended(&self) -> bool {
        !matches!(self.response, Err(Missing::Pending | Missing::Cancelled | Missing::Unchecked))
    }

    pub fn is_unchecked(&self) -> bool {
        self.response == Err(Missing::Unchecked)
    }

    /// Whether the run gives no value because it failed or has no feasible solution.
    pub fn is_lost(&self) -> bool {
        matches!(self.response, Err(Missing::Failed | Missing::Infeasible | Missing::NoSolutionYet))
    }

    /// Whether the run reached its end, with a feasible solution or without.
    pub fn is_done(&self) -> bool {
        use Missing::*;
        !self.has_failed
            && matches!(
                self.response,
                Ok(_) | Err(Infeasible | NoValue | ZeroReference | OtherFleet | NoSolutionYet)
            )
    }
}
