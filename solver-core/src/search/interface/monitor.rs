//! Counts a run's work, keeps its best solution and applies its stop rule.

use std::cell::Cell;

use crate::{Clock, Host, Outcome, Solution, StopRule, Termination, TracePoint};

/// A solver's evaluation of a solution. The cost of an infeasible solution includes penalties.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Score {
    pub cost: f64,
    pub feasible: bool,
    /// What an optimiser minimises: the cost, or less if the decoder gives its terms other weights.
    pub fitness: f64,
}

impl Score {
    pub fn new(cost: f64, feasible: bool) -> Self {
        Self { cost, feasible, fitness: cost }
    }

    /// Ignores a difference in the last bits, which summing the same routes in another order can cause.
    pub fn is_better_than(self, other: Self) -> bool {
        if self.feasible == other.feasible {
            self.cost < other.cost - 1e-12 * other.cost.abs()
        } else {
            self.feasible
        }
    }
}

pub(crate) struct Monitor<'h> {
    rule: StopRule,
    clock: Clock,
    host: &'h dyn Host,
    best: Option<Score>,
    /// The iteration that found the best solution.
    improved_in: u64,
    /// Added to the host's CPU time: that of other threads, minus untimed work.
    extra_cpu_seconds: f64,
    untimed_wall_seconds: f64,
    /// The clock at its last reading, or infinity once the time is up.
    last_reading: Cell<Option<f64>>,
    readings_to_skip: Cell<u32>,
    outcome: Outcome,
}

impl<'h> Monitor<'h> {
    pub fn new(stop: impl Into<Termination>, host: &'h dyn Host) -> Self {
        let Termination { rule, clock } = stop.into();
        Self {
            rule,
            clock,
            host,
            best: None,
            improved_in: 0,
            extra_cpu_seconds: 0.0,
            untimed_wall_seconds: 0.0,
            last_reading: Cell::new(None),
            readings_to_skip: Cell::new(0),
            outcome: Outcome::default(),
        }
    }

    pub fn host(&self) -> &'h dyn Host {
        self.host
    }

    fn seconds(&self) -> f64 {
        self.clock.read(self.host)
            + if self.clock == Clock::Cpu {
                self.extra_cpu_seconds
            } else {
                -self.untimed_wall_seconds
            }
    }

    /// Builds a table of distances. Like reading the instance, that does not count toward the run's time.
    pub fn untimed<T>(&mut self, build: impl FnOnce() -> T) -> T {
        let (cpu, wall) = (self.host.cpu_seconds(), self.host.wall_seconds());
        let table = build();
        self.extra_cpu_seconds -= self.host.cpu_seconds() - cpu;
        self.untimed_wall_seconds += self.host.wall_seconds() - wall;
        table
    }

    /// Counts work that `record` has not seen.
    pub fn add_work(&mut self, evaluations: u64, cpu_seconds: f64) {
        self.outcome.evaluations += evaluations;
        self.extra_cpu_seconds += cpu_seconds;
    }

    /// Counts one evaluation. `solution` is called only for a new best.
    pub fn record(&mut self, score: Score, solution: impl FnOnce() -> Solution) {
        self.outcome.evaluations += 1;
        self.update_best(score, solution);
    }

    /// Keeps the solution if it is a new best, without counting an evaluation.
    pub fn update_best(&mut self, score: Score, solution: impl FnOnce() -> Solution) {
        if self.best.is_some_and(|best| !score.is_better_than(best)) {
            return;
        }
        self.best = Some(score);
        self.improved_in = self.outcome.iterations + 1;
        self.outcome.seconds_to_best = self.seconds();
        let outcome = &mut self.outcome;
        outcome.solution = solution();
        outcome.claimed_objective = score.feasible.then_some(score.cost);
        if score.feasible {
            outcome.trace.push(TracePoint {
                iteration: self.improved_in,
                evaluations: outcome.evaluations,
                seconds: outcome.seconds_to_best,
                objective: score.cost,
            });
        }
    }

    /// For a search whose solutions are too large to copy at each new best.
    pub fn set_solution(&mut self, solution: Solution) {
        self.outcome.solution = solution;
    }

    pub fn set_front(&mut self, front: Vec<Solution>) {
        self.outcome.front = front;
    }

    /// Whether a solution of this fitness might be a new best.
    pub fn might_be_best(&self, fitness: f64) -> bool {
        self.best.is_none_or(|best| Score::new(fitness, true).is_better_than(best))
    }

    /// Whether the run must stop before another evaluation. The first is always allowed.
    pub fn should_stop(&self) -> bool {
        let evaluations = self.outcome.evaluations;
        if evaluations == 0 {
            self.last_reading.set(self.rule.seconds.map(|_| self.seconds()));
            return false;
        }
        self.rule.evaluations.is_some_and(|limit| evaluations >= limit)
            || self.host.is_cancelled()
            || self.rule.seconds.is_some_and(|limit| self.is_out_of_time(limit))
    }

    /// Whether the time limit has passed, even if there is no solution yet.
    pub fn is_past_time_limit(&self) -> bool {
        self.rule.seconds.is_some_and(|limit| self.seconds() >= limit)
    }

    /// Also true if the last step was long, and another of its length would end after the limit.
    fn is_out_of_time(&self, limit: f64) -> bool {
        const LONG_STEP_SHARE: f64 = 0.02;
        if let Some(left) = self.readings_to_skip.get().checked_sub(1) {
            self.readings_to_skip.set(left);
            return false;
        }
        let (now, before) = (self.seconds(), self.last_reading.get());
        // Reading the clock is a system call, which tiny steps far from the limit can do without.
        if limit - now > 60.0 && before.is_some_and(|before| (0.0..0.001).contains(&(now - before)))
        {
            self.readings_to_skip.set(15);
        }
        let step = before.map(|before| now - before).filter(|&step| step > LONG_STEP_SHARE * limit);
        let is_up = before == Some(f64::INFINITY) || now + step.unwrap_or(0.0) >= limit;
        self.last_reading.set(Some(if is_up { f64::INFINITY } else { now }));
        is_up
    }

    /// Counts an iteration, and says whether another follows.
    pub fn next_iteration(&mut self) -> bool {
        self.outcome.iterations += 1;
        let done = self.outcome.iterations;
        !(self.rule.iterations.is_some_and(|limit| done >= limit)
            || self.rule.stall.is_some_and(|limit| done.saturating_sub(self.improved_in) >= limit)
            || self.should_stop())
    }

    /// How many more iterations of one evaluation each the limits on counts are sure to allow; at least one.
    pub fn iterations_left(&self) -> u64 {
        if self.host.is_cancelled() {
            return 1;
        }
        let Outcome { iterations, evaluations, .. } = self.outcome;
        let limits = [
            (self.rule.iterations, iterations),
            (self.rule.evaluations, evaluations),
            (self.rule.stall, iterations.saturating_sub(self.improved_in)),
        ];
        let left = limits.into_iter().filter_map(|(limit, done)| Some(limit?.saturating_sub(done)));
        left.min().unwrap_or(u64::MAX).max(1)
    }

    /// Counts iterations of one evaluation each. The caller ends the last of them with `next_iteration`.
    pub fn count_batch(&mut self, iterations: u64) {
        self.outcome.evaluations += iterations;
        self.outcome.iterations += iterations - 1;
    }

    /// How much of the limit on iterations without a new best is used up.
    pub fn stall_progress(&self) -> f64 {
        let stalled = self.outcome.iterations.saturating_sub(self.improved_in);
        self.rule.stall.map_or(0.0, |limit| stalled as f64 / limit as f64)
    }

    /// The completed share of the run; see [`StopRule::progress`].
    pub fn progress(&self, default_iterations: u64) -> f64 {
        let Outcome { iterations, evaluations, .. } = self.outcome;
        self.rule.progress(iterations, evaluations, || self.seconds(), default_iterations)
    }

    pub fn finish(mut self) -> Outcome {
        self.outcome.trace = TracePoint::thinned(std::mem::take(&mut self.outcome.trace));
        self.outcome.cpu_seconds = self.host.cpu_seconds() + self.extra_cpu_seconds;
        self.outcome.wall_seconds = (self.clock == Clock::Wall).then(|| self.seconds());
        self.outcome
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A clock that the test sets, and that counts its readings.
    #[derive(Default)]
    struct FakeClock {
        now: Cell<f64>,
        readings: Cell<u32>,
    }

    impl Host for FakeClock {
        fn cpu_seconds(&self) -> f64 {
            self.readings.set(self.readings.get() + 1);
            self.now.get()
        }
    }

    #[test]
    fn tiny_steps_read_the_clock_seldom_and_still_end_on_time() {
        const STEP: f64 = 1.0 / 32768.0;
        let clock = FakeClock::default();
        let mut monitor = Monitor::new(StopRule { seconds: Some(70.0), ..StopRule::NONE }, &clock);
        while !monitor.should_stop() {
            if clock.now.get() == 8.0 {
                assert!(f64::from(clock.readings.get()) < 8.0 / STEP / 10.0);
            }
            monitor.add_work(1, 0.0);
            clock.now.set(clock.now.get() + STEP);
        }
        assert_eq!(clock.now.get(), 70.0);
    }
}
