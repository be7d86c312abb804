//! The clock, cancellation, initial solution and remote swarms that the calling process provides to a run.

use crate::{Clock, Solution};

/// What a run needs from the process around it.
pub trait Host {
    /// CPU seconds that this run has used.
    fn cpu_seconds(&self) -> f64;

    /// Seconds since this run began. A host without a wall clock counts CPU time.
    fn wall_seconds(&self) -> f64 {
        self.cpu_seconds()
    }

    /// Whether the result is no longer wanted. A search calls this often, so it must be cheap.
    fn is_cancelled(&self) -> bool {
        false
    }

    /// The solution to start from, which may be infeasible. See [`crate::Configuration::check_warm_start`].
    fn initial_solution(&self) -> Option<&Solution> {
        None
    }

    /// Whether this run's slave swarms run elsewhere, through [`crate::Configuration::run_slave`].
    fn has_remote_slaves(&self) -> bool {
        false
    }

    /// Waits for the next generation of a remote slave. `None` ends the run.
    fn next_generation(&self, _slave: usize) -> Option<Generation> {
        None
    }
}

impl Clock {
    pub(crate) fn read(self, host: &dyn Host) -> f64 {
        match self {
            Self::Cpu => host.cpu_seconds(),
            Self::Wall => host.wall_seconds(),
        }
    }
}

/// What a slave swarm found in one generation.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Generation {
    /// Solutions evaluated.
    pub evaluations: u64,
    /// The generation's CPU time, if the slave ran on a separate thread.
    pub cpu_seconds: f64,
    /// The swarm's best cost, penalties included, and its position, if that improved.
    pub leader: Option<(f64, Vec<f32>)>,
    /// The position of the best solution that the swarm has seen, if that improved. A feasible solution beats an
    /// infeasible one whatever it costs, so this need not be the leader.
    pub record: Option<Vec<f32>>,
}
