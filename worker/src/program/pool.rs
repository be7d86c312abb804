//! The pool of a worker's persistent programs that wait for a run.

use std::{
    collections::BTreeMap,
    sync::{Mutex, MutexGuard},
    time::{Duration, Instant},
};

use vrplab_solver_core::Program;

use super::process::Process;

/// A sweep's labels take turns, so a slot needs a process for each of its persistent commands. Checkers are
/// counted apart.
const MAX_IDLE_PER_SLOT: usize = 4;
/// A process may hold much memory, or a GPU, so it is killed when it has not been used for this long.
const IDLE_TIMEOUT: Duration = Duration::from_secs(60);
/// For this long, a program whose start-up timed out is not started again.
const BACK_OFF: Duration = Duration::from_secs(3600);

/// The arguments; the program without its parameters, which each request carries; and whether it is a checker.
pub(super) type PoolKey = (Vec<String>, Program, bool);

/// Dropping it kills the process.
pub(crate) struct PooledProcess {
    pub(super) key: PoolKey,
    pub(super) process: Process,
    pub(super) build_hashes: BTreeMap<String, String>,
}

struct StartUpTimeout {
    key: PoolKey,
    /// The attempt of the run that needed the start-up. A later attempt is a user's retry.
    attempt: u32,
    ended: Instant,
    error: String,
}

pub(crate) struct ProcessPool {
    /// Each with the time of its last use.
    idle: Mutex<Vec<(PooledProcess, Instant)>>,
    max_idle: usize,
    /// The least time that a program gets for its start-up.
    pub(super) start_up_seconds: f64,
    timeouts: Mutex<Vec<StartUpTimeout>>,
}

impl ProcessPool {
    pub fn new(slots: usize) -> Self {
        let (idle, timeouts) = Default::default();
        Self { idle, max_idle: MAX_IDLE_PER_SLOT * slots, start_up_seconds: 120.0, timeouts }
    }

    fn idle(&self) -> MutexGuard<'_, Vec<(PooledProcess, Instant)>> {
        self.idle.lock().expect("no holder panics")
    }

    pub(super) fn take(&self, key: &PoolKey) -> Option<PooledProcess> {
        let mut idle = self.idle();
        let index = idle.iter().rposition(|(pooled, _)| pooled.key == *key)?;
        let (pooled, _) = idle.remove(index);
        drop(idle);
        (!pooled.process.tree.has_exited()).then_some(pooled)
    }

    /// A full pool drops the process just used: where commands take turns, that process is needed last.
    pub(super) fn put_back(&self, pooled: PooledProcess) {
        let mut idle = self.idle();
        if idle.iter().filter(|(other, _)| other.key.2 == pooled.key.2).count() < self.max_idle {
            idle.push((pooled, Instant::now()));
        }
    }

    /// Removes the processes that have been idle for too long.
    pub fn take_expired(&self) -> Vec<(PooledProcess, Instant)> {
        self.idle().extract_if(.., |(_, last_used)| last_used.elapsed() > IDLE_TIMEOUT).collect()
    }

    pub(super) fn record_timeout(&self, key: PoolKey, attempt: u32, error: String) {
        let timeout = StartUpTimeout { key, attempt, ended: Instant::now(), error };
        self.timeouts.lock().expect("no holder panics").push(timeout);
    }

    /// Fails with the error of a recent start-up that timed out, since a new start-up would only repeat it.
    pub(super) fn check_back_off(&self, key: &PoolKey, attempt: u32) -> Result<(), String> {
        let mut timeouts = self.timeouts.lock().expect("no holder panics");
        timeouts.retain(|timeout| {
            let is_retried = timeout.key == *key && timeout.attempt < attempt;
            !is_retried && timeout.ended.elapsed() < BACK_OFF
        });
        let timeout = timeouts.iter().find(|timeout| timeout.key == *key);
        timeout.map_or(Ok(()), |timeout| Err(timeout.error.clone()))
    }
}
