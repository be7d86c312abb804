//! What a run needs from the process around it.

/// What a run needs from the process around it.
pub trait Host {
    /// CPU seconds that this run has used.
    fn cpu_seconds(&self) -> f64;

    /// Whether the result is no longer wanted. It is asked often, so it must be cheap.
    fn is_cancelled(&self) -> bool {
        false
    }

    /// Whether this run's slave swarms run elsewhere, through [`crate::Configuration::run_slave`].
    fn has_remote_slaves(&self) -> bool {
        false
    }

    /// Waits for the next generation of such a slave. `None` ends the run.
    fn next_generation(&self, _slave: usize) -> Option<Generation> {
        None
    }
}

/// What a slave swarm found in one generation.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Generation {
    /// Plans costed.
    pub evaluations: u64,
    /// The CPU time it took, if it ran on a thread of its own.
    pub cpu_seconds: f64,
    /// The swarm's best cost, penalties included, and its position, if that improved.
    pub leader: Option<(f64, Vec<f32>)>,
    /// The position of a plan better than all that the swarm had seen. A feasible plan beats an
    /// infeasible one whatever it costs, so this need not be the leader.
    pub record: Option<Vec<f32>>,
}
