//! Runs one task on the calling thread.

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Instant,
};

use cpu_time::ThreadTime;
use vrplab_proto::{Report, Task, report};
use vrplab_solver_core::{Configuration, Host, Outcome, Problem};

use crate::wire;

/// What a worker calls for each run. A program that embeds a worker may supply its own.
pub type Solver = fn(&Configuration, &Problem, u64, &dyn Host) -> Result<Outcome, String>;

/// The usual [`Solver`]: the configured built-in algorithm.
pub fn solve(
    configuration: &Configuration,
    problem: &Problem,
    seed: u64,
    host: &dyn Host,
) -> Result<Outcome, String> {
    configuration.solve(problem, seed, host).map_err(|misfit| misfit.to_string())
}

/// Measures the CPU time of the thread that made it.
#[derive(Debug)]
pub struct ThreadHost {
    started: ThreadTime,
    cancelled: Arc<AtomicBool>,
}

impl ThreadHost {
    /// Starts the clock. Setting `cancelled` ends the run.
    pub fn start(cancelled: Arc<AtomicBool>) -> Self {
        Self { started: ThreadTime::now(), cancelled }
    }
}

impl Host for ThreadHost {
    fn cpu_seconds(&self) -> f64 {
        self.started.elapsed().as_secs_f64()
    }

    fn is_cancelled(&self) -> bool {
        self.cancelled.load(Ordering::Relaxed)
    }
}

/// A panic fails this run alone.
pub(crate) fn execute(
    solver: Solver,
    task: Task,
    problem: &Problem,
    cancelled: Arc<AtomicBool>,
) -> Report {
    let started = Instant::now();
    let attempt = catch_unwind(AssertUnwindSafe(|| {
        let configuration =
            Configuration::from_json(&task.algorithm, &task.params_json, &task.stop_json)?;
        solver(&configuration, problem, task.seed, &ThreadHost::start(cancelled))
    }));
    let result = match attempt {
        Ok(Ok(outcome)) => report::Result::Outcome(wire::encode_outcome(&outcome)),
        Ok(Err(message)) => report::Result::Failure(message),
        Err(panic) => {
            let message = panic
                .downcast_ref::<&str>()
                .copied()
                .or(panic.downcast_ref::<String>().map(String::as_str));
            report::Result::Failure(format!(
                "the solver panicked: {}",
                message.unwrap_or("no message")
            ))
        }
    };
    Report {
        lease: task.lease,
        wall_seconds: started.elapsed().as_secs_f64(),
        result: Some(result),
    }
}
