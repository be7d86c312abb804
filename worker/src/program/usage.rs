//! The time and memory that one run of a program has used, and their limits.

use std::time::{Duration, Instant};

use vrplab_solver_core::Clock;

const MIN_INTERVAL: Duration = Duration::from_millis(10);
const MAX_INTERVAL: Duration = Duration::from_millis(100);
const MEGABYTE: f64 = (1 << 20) as f64;

#[derive(Clone, Copy)]
pub(super) struct Limits {
    pub seconds: f64,
    pub clock: Clock,
    /// What follows that limit in a message.
    pub remark: &'static str,
    pub memory_mb: Option<u64>,
}

#[derive(Clone, Copy)]
pub(super) struct Usage {
    pub cpu_seconds: f64,
    pub sleep_seconds: f64,
    pub wall_seconds: f64,
    /// `None` for a small program that ended before the first sample.
    pub peak_memory_mb: Option<f64>,
}

impl Usage {
    /// The CPU clock keeps running while a program sleeps. Waiting for a busy core is not the program's fault.
    pub fn seconds(self, clock: Clock) -> f64 {
        match clock {
            Clock::Cpu => self.cpu_seconds + self.sleep_seconds,
            Clock::Wall => self.wall_seconds,
        }
    }
}

/// Time asleep is sampled: the interval between two samples counts if no thread is running at its end.
pub(super) struct UsageTracker {
    started: Instant,
    last_sample: Instant,
    /// The CPU time that the program had used before this run.
    earlier_cpu_seconds: f64,
    /// Never decreases, though the sum over the processes falls when a child exits and nobody waits for it.
    cpu_seconds: f64,
    sampled_sleep_seconds: f64,
    /// The time off a core, which bounds the time asleep whatever the samples say.
    idle_seconds: f64,
    pub peak_bytes: u64,
}

impl UsageTracker {
    pub fn new(earlier_cpu_seconds: f64) -> Self {
        let now = Instant::now();
        Self {
            started: now,
            last_sample: now,
            earlier_cpu_seconds,
            cpu_seconds: 0.0,
            sampled_sleep_seconds: 0.0,
            idle_seconds: 0.0,
            peak_bytes: 0,
        }
    }

    pub fn elapsed(&self) -> Duration {
        self.started.elapsed()
    }

    /// `None` if a sample is due.
    pub fn until_next_sample(&self) -> Option<Duration> {
        let interval = (self.elapsed() / 50).clamp(MIN_INTERVAL, MAX_INTERVAL);
        interval.checked_sub(self.last_sample.elapsed())
    }

    /// `cpu_seconds` counts from the last sample.
    pub fn sample(&mut self, cpu_seconds: f64, is_running: bool) {
        let interval = std::mem::replace(&mut self.last_sample, Instant::now()).elapsed();
        // A longer interval means that this whole machine was suspended.
        self.add(interval.min(10 * MAX_INTERVAL).as_secs_f64(), cpu_seconds.max(0.0), is_running);
    }

    fn add(&mut self, seconds: f64, cpu_seconds: f64, is_running: bool) {
        self.cpu_seconds += cpu_seconds;
        // Work on several cores does not make up for earlier sleep.
        self.idle_seconds = (self.idle_seconds + seconds - cpu_seconds).max(self.sleep_seconds());
        self.sampled_sleep_seconds += if is_running { 0.0 } else { seconds };
    }

    fn sleep_seconds(&self) -> f64 {
        self.sampled_sleep_seconds.min(self.idle_seconds)
    }

    /// As of the last sample.
    pub fn so_far(&self) -> Usage {
        self.total(self.earlier_cpu_seconds + self.cpu_seconds)
    }

    pub fn check_memory(&self, limits: Limits) -> Result<(), String> {
        match limits.memory_mb {
            Some(limit) if self.peak_bytes as f64 > limit as f64 * MEGABYTE => {
                Err(format!("it went over its memory limit of {limit} MB"))
            }
            _ => Ok(()),
        }
    }

    /// `cpu_seconds` counts from the start of the process.
    pub fn total(&self, cpu_seconds: f64) -> Usage {
        Usage {
            cpu_seconds: (cpu_seconds - self.earlier_cpu_seconds).max(0.0),
            sleep_seconds: self.sleep_seconds(),
            wall_seconds: self.elapsed().as_secs_f64(),
            peak_memory_mb: (self.peak_bytes > 0).then(|| self.peak_bytes as f64 / MEGABYTE),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The time asleep after samples of one second each, given as (CPU seconds, whether it runs).
    fn sleep_seconds(samples: &[(f64, bool)]) -> f64 {
        let mut tracker = UsageTracker::new(0.0);
        samples
            .iter()
            .for_each(|&(cpu_seconds, is_running)| tracker.add(1.0, cpu_seconds, is_running));
        tracker.sleep_seconds()
    }

    #[test]
    fn sleep_counts_and_waiting_for_a_core_does_not() {
        assert_eq!(
            sleep_seconds(&[(0.25, false), (0.25, false), (0.25, true), (0.25, false)]),
            3.0
        );
        assert_eq!(sleep_seconds(&[(0.25, true); 4]), 0.0);
        // A busy program that was sampled between two of its child processes.
        assert_eq!(sleep_seconds(&[(1.0, false); 4]), 0.0);
        // Sleep before and after work on eight cores.
        assert_eq!(sleep_seconds(&[(0.0, false), (8.0, true), (0.0, false)]), 2.0);
    }
}
