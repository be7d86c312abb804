//! The pool of a worker's persistent programs that wait for a run.

use std::{
    collections::BTreeMap,
    sync::{
        Arc, Mutex, MutexGuard,
        atomic::{AtomicBool, Ordering},
    },
    time::{Duration, Instant},
};

use vrplab_solver_core::Program;

use super::{
    gpus::{Gpus, HeldGpus},
    process::Process,
};
use crate::machine::visible_gpus;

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
    gpus: Gpus,
    /// Each run that waits for a GPU holds a clone.
    gpu_waiters: Arc<()>,
    /// Whether a program that declares no GPUs sees none.
    pub hides_gpus: bool,
    /// The least time that a program gets for its start-up.
    pub(super) start_up_seconds: f64,
    timeouts: Mutex<Vec<StartUpTimeout>>,
}

impl ProcessPool {
    pub fn new(slots: usize) -> Self {
        Self::with_gpus(slots, None)
    }

    /// Without `gpus`, it hands out the visible ones. A program that declares none may then use them too.
    pub fn with_gpus(slots: usize, gpus: Option<&[String]>) -> Self {
        let ((idle, timeouts, gpu_waiters), hides_gpus) = (Default::default(), gpus.is_some());
        let gpus = Gpus::new(gpus.unwrap_or(&visible_gpus()));
        Self {
            idle,
            max_idle: MAX_IDLE_PER_SLOT * slots,
            gpus,
            gpu_waiters,
            hides_gpus,
            start_up_seconds: 120.0,
            timeouts,
        }
    }

    /// A process keeps its GPUs while it waits for a run, so such processes are ended to make room. The free shares
    /// may lie on different devices, and then this waits for a run to end.
    pub(super) fn take_gpus(
        &self,
        program: &Program,
        cancelled: &AtomicBool,
    ) -> Result<Option<HeldGpus>, String> {
        match program.gpu_shares() {
            0 => return Ok(None),
            shares if shares > self.gpus.shares() => {
                return Err("it needs more GPUs than CUDA_VISIBLE_DEVICES lists".to_owned());
            }
            _ => {}
        }
        let mut waiting = None;
        while !cancelled.load(Ordering::Relaxed) {
            if let Some(held) =
                self.gpus.take(program.gpu_shares(), Arc::strong_count(&self.gpu_waiters) > 1)
            {
                return Ok(Some(held));
            }
            waiting.get_or_insert_with(|| self.gpu_waiters.clone());
            let ended =
                self.idle().extract_if(.., |(pooled, _)| pooled.process.gpus.is_some()).next();
            if ended.is_none() {
                std::thread::sleep(Duration::from_millis(10));
            }
        }
        Err("it was cancelled".to_owned())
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
