//! Counts a run's work, keeps its best plan and applies its stop rule.

use std::cell::Cell;

use crate::{Host, Outcome, Solution, StopRule, TracePoint};

/// A solver's view of a plan. The cost of an infeasible one includes penalties.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Score {
    pub cost: f64,
    pub feasible: bool,
    /// What an optimiser steers by. It is the cost, or less if a decoder weighs its parts otherwise.
    pub fitness: f64,
}

impl Score {
    pub fn new(cost: f64, feasible: bool) -> Self {
        Self { cost, feasible, fitness: cost }
    }

    /// The same routes summed in another order differ in their last bits; that is no new best.
    pub fn beats(self, other: Self) -> bool {
        if self.feasible == other.feasible {
            self.cost < other.cost - 1e-12 * other.cost.abs()
        } else {
            self.feasible
        }
    }
}

pub(crate) struct Monitor<'h> {
    rule: StopRule,
    host: &'h dyn Host,
    best: Option<Score>,
    /// The iteration that found the best plan.
    improved_in: u64,
    /// CPU time used on other threads, less that which does not count.
    seconds_elsewhere: f64,
    /// The clock at its last reading, or infinity once the time is up.
    last_look: Cell<Option<f64>>,
    looks_to_skip: Cell<u32>,
    outcome: Outcome,
}

impl<'h> Monitor<'h> {
    pub fn new(rule: StopRule, host: &'h dyn Host) -> Self {
        Self {
            rule,
            host,
            best: None,
            improved_in: 0,
            seconds_elsewhere: 0.0,
            last_look: Cell::new(None),
            looks_to_skip: Cell::new(0),
            outcome: Outcome::default(),
        }
    }

    pub fn host(&self) -> &'h dyn Host {
        self.host
    }

    fn seconds(&self) -> f64 {
        self.host.cpu_seconds() + self.seconds_elsewhere
    }

    /// Builds a table of distances. Like reading the instance, that does not count toward the time.
    pub fn untimed<T>(&mut self, build: impl FnOnce() -> T) -> T {
        let started = self.host.cpu_seconds();
        let table = build();
        self.seconds_elsewhere -= self.host.cpu_seconds() - started;
        table
    }

    /// Counts work that `record` has not seen.
    pub fn count(&mut self, evaluations: u64, seconds_elsewhere: f64) {
        self.outcome.evaluations += evaluations;
        self.seconds_elsewhere += seconds_elsewhere;
    }

    /// Counts one evaluation. `plan` is called only for a new best.
    pub fn record(&mut self, score: Score, plan: impl FnOnce() -> Solution) {
        self.outcome.evaluations += 1;
        self.offer(score, plan);
    }

    /// Takes a plan that has been counted already.
    pub fn offer(&mut self, score: Score, plan: impl FnOnce() -> Solution) {
        if self.best.is_some_and(|best| !score.beats(best)) {
            return;
        }
        self.best = Some(score);
        self.improved_in = self.outcome.iterations + 1;
        self.outcome.seconds_to_best = self.seconds();
        let outcome = &mut self.outcome;
        outcome.solution = plan();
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

    /// For a search whose plans are too large to hand over with each new best.
    pub fn set_solution(&mut self, solution: Solution) {
        self.outcome.solution = solution;
    }

    pub fn set_front(&mut self, front: Vec<Solution>) {
        self.outcome.front = front;
    }

    /// Whether a plan of this fitness might be a new best.
    pub fn might_take(&self, fitness: f64) -> bool {
        self.best.is_none_or(|best| Score::new(fitness, true).beats(best))
    }

    /// Whether the run must stop before another evaluation. The first is always allowed.
    pub fn is_spent(&self) -> bool {
        let evaluations = self.outcome.evaluations;
        if evaluations == 0 {
            self.last_look.set(self.rule.seconds.map(|_| self.seconds()));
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

    /// A step that takes a noticeable share of the limit is not begun if it would end after it.
    fn is_out_of_time(&self, limit: f64) -> bool {
        const NOTICEABLE: f64 = 0.02;
        if let Some(left) = self.looks_to_skip.get().checked_sub(1) {
            self.looks_to_skip.set(left);
            return false;
        }
        let (now, before) = (self.seconds(), self.last_look.get());
        // Reading the clock is a system call, which tiny steps far from the limit can do without.
        if limit - now > 60.0 && before.is_some_and(|before| (0.0..0.001).contains(&(now - before)))
        {
            self.looks_to_skip.set(15);
        }
        let step = before.map(|before| now - before).filter(|&step| step > NOTICEABLE * limit);
        let is_up = before == Some(f64::INFINITY) || now + step.unwrap_or(0.0) >= limit;
        self.last_look.set(Some(if is_up { f64::INFINITY } else { now }));
        is_up
    }

    /// Counts an iteration, and says whether another follows.
    pub fn next_iteration(&mut self) -> bool {
        self.outcome.iterations += 1;
        let done = self.outcome.iterations;
        !(self.rule.iterations.is_some_and(|limit| done >= limit)
            || self.rule.stall.is_some_and(|limit| done.saturating_sub(self.improved_in) >= limit)
            || self.is_spent())
    }

    /// How many iterations of one evaluation each the limits on counts allow for certain; at least one.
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
        limits
            .into_iter()
            .filter_map(|(limit, done)| Some(limit?.saturating_sub(done)))
            .min()
            .unwrap_or(u64::MAX)
            .max(1)
    }

    /// Counts such iterations, but for the last one, which `next_iteration` ends.
    pub fn count_batch(&mut self, iterations: u64) {
        self.outcome.evaluations += iterations;
        self.outcome.iterations += iterations - 1;
    }

    /// How much of the limit on iterations without a new best is used up.
    pub fn share_of_stall(&self) -> f64 {
        let stalled = self.outcome.iterations.saturating_sub(self.improved_in);
        self.rule.stall.map_or(0.0, |limit| stalled as f64 / limit as f64)
    }

    /// How far a schedule has come; see [`schedule`].
    pub fn progress(&self, default_iterations: u64) -> f64 {
        schedule(
            self.rule,
            self.outcome.iterations,
            self.outcome.evaluations,
            &|| self.seconds(),
            default_iterations,
        )
    }

    pub fn finish(mut self) -> Outcome {
        self.outcome.trace = TracePoint::thinned(std::mem::take(&mut self.outcome.trace));
        self.outcome.cpu_seconds = self.seconds();
        self.outcome
    }
}

/// How far a schedule has come after some work, from 0 after the first iteration to 1 after the last.
pub(crate) fn schedule(
    rule: StopRule,
    iterations: u64,
    evaluations: u64,
    seconds: &dyn Fn() -> f64,
    default_iterations: u64,
) -> f64 {
    let share = match rule {
        StopRule { iterations: None, evaluations: Some(limit), .. } => {
            evaluations as f64 / limit as f64
        }
        StopRule { iterations: None, seconds: Some(limit), .. } => seconds() / limit,
        _ => {
            iterations.saturating_sub(1) as f64
                / (rule.iterations.unwrap_or(default_iterations).max(2) - 1) as f64
        }
    };
    share.min(1.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Its time is what the test sets, and it counts how often it is asked.
    #[derive(Default)]
    struct Clock {
        now: Cell<f64>,
        readings: Cell<u32>,
    }

    impl Host for Clock {
        fn cpu_seconds(&self) -> f64 {
            self.readings.set(self.readings.get() + 1);
            self.now.get()
        }
    }

    #[test]
    fn tiny_steps_read_the_clock_seldom_and_still_end_on_time() {
        const STEP: f64 = 1.0 / 32768.0;
        let clock = Clock::default();
        let mut monitor = Monitor::new(StopRule { seconds: Some(70.0), ..StopRule::NONE }, &clock);
        while !monitor.is_spent() {
            if clock.now.get() == 8.0 {
                assert!(f64::from(clock.readings.get()) < 8.0 / STEP / 10.0);
            }
            monitor.count(1, 0.0);
            clock.now.set(clock.now.get() + STEP);
        }
        assert_eq!(clock.now.get(), 70.0);
    }
}
