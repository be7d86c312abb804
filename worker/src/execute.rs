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
use vrplab_proto::{MAX_MESSAGE_BYTES, Report, Task, from_worker, report};
use vrplab_solver_core::{Configuration, Host, Outcome, Problem};

use crate::{link::Link, wire};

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

/// Gives the task's last message, if it has one. A panic fails this run alone.
pub(crate) fn execute(
    solver: Solver,
    task: &Task,
    problem: &Problem,
    link: &Link,
) -> Option<from_worker::Message> {
    let started = Instant::now();
    let attempt = catch_unwind(AssertUnwindSafe(|| {
        let configuration =
            Configuration::from_json(&task.algorithm, &task.params_json, &task.stop_json)?;
        let Some(slave) = task.slave else {
            return solver(&configuration, problem, task.seed, link).map(Some);
        };
        configuration.run_slave(problem, task.seed, slave as usize, link, &mut |generation| {
            link.publish(generation)
        });
        Ok(None)
    }));
    let result = attempt.unwrap_or_else(|panic| {
        let message = panic
            .downcast_ref::<&str>()
            .copied()
            .or(panic.downcast_ref::<String>().map(String::as_str));
        Err(format!("the solver panicked: {}", message.unwrap_or("no message")))
    });
    let result = match link.slave_failure().map_or(result, Err) {
        _ if link.is_cancelled() => return None,
        Err(message) if task.slave.is_some() => return Some(link.failure_of_slave(message)),
        Err(message) => report::Result::Failure(message),
        Ok(outcome) => report::Result::Outcome(wire::encode_outcome(&outcome?)),
    };
    let wall_seconds = started.elapsed().as_secs_f64();
    let mut report = Report { lease: task.lease.clone(), wall_seconds, result: Some(result) };
    // The coordinator would drop the connection, and the worker would send it again for ever.
    if prost::Message::encoded_len(&report) + 16 > MAX_MESSAGE_BYTES {
        report.result = Some(report::Result::Failure(format!(
            "the result is larger than {} MB",
            MAX_MESSAGE_BYTES >> 20
        )));
    }
    Some(from_worker::Message::Report(report))
}
