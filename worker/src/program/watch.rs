//! Holds a running program to its limits, and measures it.

use std::{
    os::unix::process::ExitStatusExt,
    process::Child,
    time::{Duration, Instant},
};

use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, test_kill_process_group, waitid};
use wait4::Wait4;

use super::{
    processes::{Family, is_above_own_peak},
    streams::Streams,
};

const FIRST_LOOK: Duration = Duration::from_millis(10);
const LONGEST_PAUSE: Duration = Duration::from_millis(100);
const MEGABYTE: f64 = (1 << 20) as f64;

#[derive(Clone, Copy)]
pub(super) struct Limits {
    /// On CPU time plus time asleep. Waiting for a busy core is not the program's fault.
    pub seconds: f64,
    pub memory_mb: Option<u64>,
}

#[derive(Clone, Copy)]
pub(super) struct Usage {
    pub cpu_seconds: f64,
    pub sleep_seconds: f64,
    /// `None` for a small program that ended before the first look.
    pub peak_memory_mb: Option<f64>,
}

pub(super) struct Failure {
    pub message: String,
    /// It ended as a process does that someone else has told to.
    pub is_by_signal: bool,
}

impl From<String> for Failure {
    fn from(message: String) -> Self {
        Self { message, is_by_signal: false }
    }
}

struct Watch {
    family: Family,
    limits: Limits,
    last_look: Instant,
    /// It only grows, though the family's sum falls when nobody waits for a child.
    seconds_used: f64,
    seconds_asleep: f64,
    peak_bytes: u64,
}

impl Watch {
    fn look(&mut self) -> Result<(), String> {
        let (before, since) = (self.family.cpu_seconds(), self.last_look.elapsed());
        self.last_look = Instant::now();
        self.family.refresh();
        let cpu = self.family.cpu_seconds();
        if cpu == before && !self.family.is_running() {
            // A longer pause means that this whole machine was suspended.
            let asleep = since.min(10 * LONGEST_PAUSE).as_secs_f64();
            (self.seconds_used, self.seconds_asleep) =
                (self.seconds_used + asleep, self.seconds_asleep + asleep);
        }
        self.seconds_used += (cpu - before).max(0.0);
        self.peak_bytes = self.family.memory_above(self.peak_bytes);
        if self.seconds_used > self.limits.seconds {
            let limit = (self.limits.seconds * 1e3).round() / 1e3;
            return Err(format!("it was ended at its time limit of {limit} s, grace included"));
        }
        self.check_memory()
    }

    fn check_memory(&self) -> Result<(), String> {
        match self.limits.memory_mb {
            Some(limit) if self.peak_bytes as f64 > limit as f64 * MEGABYTE => {
                Err(format!("it went over its memory limit of {limit} MB"))
            }
            _ => Ok(()),
        }
    }
}

fn has_ended(pid: Pid) -> bool {
    let options = WaitIdOptions::EXITED | WaitIdOptions::NOHANG | WaitIdOptions::NOWAIT;
    !matches!(waitid(WaitId::Pid(pid), options), Ok(None))
}

/// Reads the program's output until it ends or must be ended, and then ends what it has left.
pub(super) fn until_ended(
    mut child: Child,
    streams: &mut Streams,
    limits: Limits,
    is_cancelled: &dyn Fn() -> bool,
    mut on_strays: impl FnMut(&[i32]),
) -> Result<Usage, Failure> {
    let (pid, started) = (Pid::from_child(&child), Instant::now());
    let mut watch = Watch {
        family: Family::of(pid),
        limits,
        last_look: started,
        seconds_used: 0.0,
        seconds_asleep: 0.0,
        peak_bytes: 0,
    };
    let mut conduct = Ok(());
    while conduct.is_ok() && !has_ended(pid) {
        let pause = (started.elapsed() / 10).clamp(FIRST_LOOK, LONGEST_PAUSE);
        match pause.checked_sub(watch.last_look.elapsed()) {
            Some(left) => streams.read_for(left),
            None if is_cancelled() => conduct = Err("it was cancelled".to_owned()),
            None => {
                conduct = watch.look();
                on_strays(&watch.family.strays());
            }
        }
    }
    if conduct.is_err() {
        watch.family.kill();
    }
    let ended = child.wait4().map_err(|error| format!("cannot wait for it: {error}"))?;
    if !watch.family.is_empty() || test_kill_process_group(pid).is_ok() {
        watch.family.refresh();
        watch.family.kill();
    }
    streams.read_the_rest();
    conduct?;
    if !ended.status.success() {
        // A shell or a JVM turns a signal into a status above 128.
        let signal = ended.status.signal().or(ended.status.code().map(|code| code - 128));
        let is_by_signal = [Signal::HUP, Signal::INT, Signal::KILL, Signal::TERM]
            .iter()
            .any(|own| Some(own.as_raw()) == signal);
        return Err(Failure { message: format!("it ended with {}", ended.status), is_by_signal });
    }
    // Linux starts a child's peak at its parent's, so only a higher one is the program's own.
    if is_above_own_peak(ended.rusage.maxrss) {
        watch.peak_bytes = watch.peak_bytes.max(ended.rusage.maxrss);
    }
    watch.check_memory()?;
    Ok(Usage {
        cpu_seconds: (ended.rusage.utime + ended.rusage.stime).as_secs_f64()
            + watch.family.cpu_seconds(),
        sleep_seconds: watch.seconds_asleep,
        peak_memory_mb: (watch.peak_bytes > 0).then(|| watch.peak_bytes as f64 / MEGABYTE),
    })
}
