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
    meter::{Limits, Meter, Usage},
    processes::{Family, is_above_own_peak},
    streams::{READY, Streams},
};
use crate::link::Overseer;

/// How long to wait for a persistent program to read again: at first, and once it has been seen to.
const READ_PATIENCE: [Duration; 2] = [Duration::from_secs(1), Duration::from_secs(30)];

pub(super) struct Failure {
    pub message: String,
    pub cause: Cause,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Cause {
    /// It ended as a process does that someone else has told to.
    Signal,
    TimeLimit,
    Other,
}

impl From<String> for Failure {
    fn from(message: String) -> Self {
        Self { message, cause: Cause::Other }
    }
}

/// A program's processes. Dropping it ends them.
pub(super) struct Watch {
    child: Child,
    is_reaped: bool,
    family: Family,
    meter: Meter,
    /// Whether it waits for requests in a way that can be seen. `None` before the first.
    shows_reading: Option<bool>,
}

impl Watch {
    pub fn of(child: Child) -> Self {
        if let Some(input) = &child.stdin {
            // A program that reads nothing must not block its slot. This cannot fail on an open pipe.
            let _ = rustix::io::ioctl_fionbio(input, true);
        }
        let family = Family::of(Pid::from_child(&child));
        Self { child, is_reaped: false, family, meter: Meter::after(0.0), shows_reading: None }
    }

    pub fn input(&mut self) -> Option<&mut ChildStdin> {
        self.child.stdin.as_mut()
    }

    /// How long its current run has taken.
    pub fn elapsed(&self) -> Duration {
        self.meter.elapsed()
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

    /// Reads a persistent program's output until it waits for a request. All that it prints after that
    /// is an answer to the next one. A program with an event loop never shows that it waits.
    pub fn until_reading(&mut self, streams: &mut Streams, overseer: &dyn Overseer) {
        let patience = READ_PATIENCE[usize::from(self.shows_reading.is_some())];
        let started = Instant::now();
        while self.shows_reading != Some(false) && !self.has_ended() && !overseer.is_revoked() {
            if self.family.is_reading_a_pipe() {
                self.shows_reading = Some(true);
                break;
            }
            if started.elapsed() > patience {
                self.shows_reading = Some(false);
                // That wait was ours.
                self.begin_run();
            }
            streams.read_for(
                started.elapsed().clamp(Duration::from_micros(20), Duration::from_millis(10)),
            );
            self.family.glance();
        }
        streams.read_the_rest();
    }

    /// How many bytes of its standard input it has not read.
    pub fn unread_bytes(&self) -> u64 {
        let unread =
            self.child.stdin.as_ref().and_then(|input| rustix::io::ioctl_fionread(input).ok());
        unread.unwrap_or(0)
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
    ) -> Result<(), Failure> {
        while !streams.is_ready && !self.has_ended() {
            match self.meter.until_next_sample() {
                Some(left) => streams.read_for(left),
                None if overseer.is_revoked() => return Err("it was cancelled".to_owned().into()),
                None => {
                    self.sample();
                    keeper.guard(self.child.id(), &self.family.strays());
                    self.check_time(limits, streams)?;
                    self.meter.check_memory(limits)?;
                }
            }
        }
        Ok(())
    }

    fn sample(&mut self) {
        let Self { family, meter, .. } = self;
        let before = family.cpu_seconds();
        family.refresh();
        meter.sample(family.cpu_seconds() - before, family.is_running());
        meter.peak_bytes = family.memory_above(meter.peak_bytes);
    }

    fn check_time(&self, limits: Limits, streams: &Streams) -> Result<(), Failure> {
        if !self.meter.is_out_of_time(limits) {
            return Ok(());
        }
        let limit = (limits.seconds * 1e3).round() / 1e3;
        let mut message = format!("it was ended at its time limit of {limit} s, grace included");
        if streams.is_persistent {
            message += &format!(". Its time counts until it prints and flushes `{READY}`");
        }
        Err(Failure { message, cause: Cause::TimeLimit })
    }

    /// Waits for the program, which is killed if its `conduct` was bad, and ends what it has left.
    fn reap(
        &mut self,
        streams: &mut Streams,
        limits: Limits,
        conduct: Result<(), Failure>,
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
                .any(|ending| Some(ending.as_raw()) == signal);
            let message = format!("it ended with {}", ended.status);
            return Err(Failure {
                message,
                cause: if is_by_signal { Cause::Signal } else { Cause::Other },
            });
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
