//! Holds a running program to its limits, and measures it.

use std::{
    os::unix::process::ExitStatusExt,
    process::{Child, ChildStdin},
    time::{Duration, Instant},
};

use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, test_kill_process_group, waitid};
use wait4::Wait4;

use super::{
    keeper::Keeper,
    processes::{Family, is_above_own_peak},
    streams::{READY, Streams},
};
use crate::link::Overseer;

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

/// What one run has used so far.
struct Meter {
    started: Instant,
    last_look: Instant,
    /// The CPU time that the program had used before.
    earlier_cpu_seconds: f64,
    /// It only grows, though the family's sum falls when nobody waits for a child.
    seconds_used: f64,
    seconds_asleep: f64,
    peak_bytes: u64,
}

impl Meter {
    fn after(earlier_cpu_seconds: f64) -> Self {
        let now = Instant::now();
        Self {
            started: now,
            last_look: now,
            earlier_cpu_seconds,
            seconds_used: 0.0,
            seconds_asleep: 0.0,
            peak_bytes: 0,
        }
    }

    fn check_memory(&self, limits: Limits) -> Result<(), String> {
        match limits.memory_mb {
            Some(limit) if self.peak_bytes as f64 > limit as f64 * MEGABYTE => {
                Err(format!("it went over its memory limit of {limit} MB"))
            }
            _ => Ok(()),
        }
    }

    fn usage(&self, cpu_seconds: f64) -> Usage {
        Usage {
            cpu_seconds: (cpu_seconds - self.earlier_cpu_seconds).max(0.0),
            sleep_seconds: self.seconds_asleep,
            peak_memory_mb: (self.peak_bytes > 0).then(|| self.peak_bytes as f64 / MEGABYTE),
        }
    }
}

/// A program's processes. Dropping it ends them.
pub(super) struct Watch {
    child: Child,
    is_reaped: bool,
    family: Family,
    meter: Meter,
}

impl Watch {
    pub fn of(child: Child) -> Self {
        if let Some(input) = &child.stdin {
            // A program that reads nothing must not block its slot. This cannot fail on an open pipe.
            let _ = rustix::io::ioctl_fionbio(input, true);
        }
        let family = Family::of(Pid::from_child(&child));
        Self { child, is_reaped: false, family, meter: Meter::after(0.0) }
    }

    pub fn input(&mut self) -> Option<&mut ChildStdin> {
        self.child.stdin.as_mut()
    }

    /// How long its current run has taken.
    pub fn elapsed(&self) -> Duration {
        self.meter.started.elapsed()
    }

    pub fn has_ended(&self) -> bool {
        let options = WaitIdOptions::EXITED | WaitIdOptions::NOHANG | WaitIdOptions::NOWAIT;
        !matches!(waitid(WaitId::Pid(Pid::from_child(&self.child)), options), Ok(None))
    }

    /// Leaves what a persistent program has used so far out of account.
    pub fn begin_run(&mut self) {
        self.family.glance();
        self.meter = Meter::after(self.family.exact_cpu_seconds());
    }

    /// Reads the program's output until it ends or must be ended, and then ends what it has left.
    pub fn until_ended(
        &mut self,
        streams: &mut Streams,
        limits: Limits,
        overseer: &dyn Overseer,
        keeper: &mut Keeper,
    ) -> Result<Usage, Failure> {
        let conduct = self.follow(streams, limits, overseer, keeper);
        self.reap(streams, limits, conduct)
    }

    /// The same for a persistent program, which must instead say that it is ready for a run.
    pub fn until_ready(
        &mut self,
        streams: &mut Streams,
        limits: Limits,
        overseer: &dyn Overseer,
        keeper: &mut Keeper,
    ) -> Result<Usage, Failure> {
        let conduct = self.follow(streams, limits, overseer, keeper);
        if conduct.is_err() || !streams.is_ready {
            self.reap(streams, limits, conduct)?;
            let rule = format!("a persistent program prints `{READY}` and waits for a request");
            return Err(format!("it ended, but {rule}").into());
        }
        self.family.glance();
        let cpu_seconds = self.family.exact_cpu_seconds();
        keeper.guard(self.child.id(), &self.family.strays());
        streams.read_the_rest();
        self.meter.peak_bytes = self.family.memory_above(self.meter.peak_bytes);
        self.meter.check_memory(limits)?;
        Ok(self.meter.usage(cpu_seconds))
    }

    /// Returns once the program has ended, is ready for a run, or must be ended.
    fn follow(
        &mut self,
        streams: &mut Streams,
        limits: Limits,
        overseer: &dyn Overseer,
        keeper: &mut Keeper,
    ) -> Result<(), String> {
        while !streams.is_ready && !self.has_ended() {
            let pause = (self.elapsed() / 10).clamp(FIRST_LOOK, LONGEST_PAUSE);
            match pause.checked_sub(self.meter.last_look.elapsed()) {
                Some(left) => streams.read_for(left),
                None if overseer.is_revoked() => return Err("it was cancelled".to_owned()),
                None => {
                    self.look();
                    keeper.guard(self.child.id(), &self.family.strays());
                    self.check_time(limits, streams)?;
                    self.meter.check_memory(limits)?;
                }
            }
        }
        Ok(())
    }

    fn look(&mut self) {
        let Self { family, meter, .. } = self;
        let (before, since) = (family.cpu_seconds(), meter.last_look.elapsed());
        meter.last_look = Instant::now();
        family.refresh();
        let cpu = family.cpu_seconds();
        if cpu == before && !family.is_running() {
            // A longer pause means that this whole machine was suspended.
            let asleep = since.min(10 * LONGEST_PAUSE).as_secs_f64();
            meter.seconds_used += asleep;
            meter.seconds_asleep += asleep;
        }
        meter.seconds_used += (cpu - before).max(0.0);
        meter.peak_bytes = family.memory_above(meter.peak_bytes);
    }

    fn check_time(&self, limits: Limits, streams: &Streams) -> Result<(), String> {
        if self.meter.seconds_used <= limits.seconds {
            return Ok(());
        }
        let limit = (limits.seconds * 1e3).round() / 1e3;
        let mut message = format!("it was ended at its time limit of {limit} s, grace included");
        if streams.is_persistent {
            message += &format!(". Its time counts until it prints and flushes `{READY}`");
        }
        Err(message)
    }

    /// Waits for the program, which is killed if its `conduct` was bad, and ends what it has left.
    fn reap(
        &mut self,
        streams: &mut Streams,
        limits: Limits,
        conduct: Result<(), String>,
    ) -> Result<Usage, Failure> {
        if conduct.is_err() {
            self.family.kill();
        }
        self.is_reaped = true;
        let ended = self.child.wait4().map_err(|error| format!("cannot wait for it: {error}"))?;
        if !self.family.is_empty() || test_kill_process_group(Pid::from_child(&self.child)).is_ok()
        {
            self.family.refresh();
            self.family.kill();
        }
        streams.read_the_rest();
        conduct?;
        if !ended.status.success() {
            // A shell or a JVM turns a signal into a status above 128.
            let signal = ended.status.signal().or(ended.status.code().map(|code| code - 128));
            let is_by_signal = [Signal::HUP, Signal::INT, Signal::KILL, Signal::TERM]
                .iter()
                .any(|own| Some(own.as_raw()) == signal);
            let message = format!("it ended with {}", ended.status);
            return Err(Failure { message, is_by_signal });
        }
        // Linux starts a child's peak at its parent's, so only a higher one is the program's own.
        if is_above_own_peak(ended.rusage.maxrss) {
            self.meter.peak_bytes = self.meter.peak_bytes.max(ended.rusage.maxrss);
        }
        self.meter.check_memory(limits)?;
        let own = (ended.rusage.utime + ended.rusage.stime).as_secs_f64();
        Ok(self.meter.usage(own + self.family.cpu_seconds()))
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        if !self.is_reaped {
            self.family.refresh();
            self.family.kill();
            let _ = self.child.wait();
        }
    }
}
