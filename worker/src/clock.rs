//! The clock of a run on one thread.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Instant,
};

use cpu_time::ThreadTime;
use vrplab_solver_core::{Host, Solution};

/// Measures the CPU time of the thread that started the clock, and the time since.
#[derive(Debug)]
pub struct ThreadHost {
    started: ThreadTime,
    started_on_wall: Instant,
    cancelled: Arc<AtomicBool>,
    initial: Option<Solution>,
}

impl ThreadHost {
    /// Starts the clock. Setting `cancelled` ends the run.
    pub fn start(cancelled: Arc<AtomicBool>) -> Self {
        Self {
            started: ThreadTime::now(),
            started_on_wall: Instant::now(),
            cancelled,
            initial: None,
        }
    }

    /// Gives the run a solution to start from.
    #[must_use]
    pub fn with_initial(self, initial: Option<Solution>) -> Self {
        Self { initial, ..self }
    }
}

impl Host for ThreadHost {
    fn cpu_seconds(&self) -> f64 {
        self.started.elapsed().as_secs_f64()
    }

    fn wall_seconds(&self) -> f64 {
        self.started_on_wall.elapsed().as_secs_f64()
    }

    fn is_cancelled(&self) -> bool {
        self.cancelled.load(Ordering::Relaxed)
    }

    fn initial_solution(&self) -> Option<&Solution> {
        self.initial.as_ref()
    }
}
