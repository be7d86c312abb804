//! When a run ends.

use std::fmt;

use serde::{Deserialize, Serialize};

/// Limits on a run; the first one reached ends it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct StopRule {
    /// Iterations of the algorithm's main loop.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub iterations: Option<u64>,
    /// Solutions built and evaluated.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub evaluations: Option<u64>,
    /// Iterations in a row without a new best.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stall: Option<u64>,
    /// Seconds of CPU time, unless a [`Termination`] names another clock. A run that this limit stops is not repeatable.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub seconds: Option<f64>,
}

impl StopRule {
    /// No limit at all.
    pub const NONE: Self = Self { iterations: None, evaluations: None, stall: None, seconds: None };

    /// A limit on iterations alone.
    pub const fn iterations(count: u64) -> Self {
        Self { iterations: Some(count), ..Self::NONE }
    }

    /// The form that is hashed, stored and sent to workers.
    pub fn to_json(&self) -> String {
        serde_json::to_string(self).expect("a stop rule holds only numbers")
    }

    /// The completed share of a run, for inertia and cooling schedules: from 0 after the first iteration to 1 after
    /// the last.
    pub(crate) fn progress(
        self,
        iterations: u64,
        evaluations: u64,
        seconds: impl Fn() -> f64,
        default_iterations: u64,
    ) -> f64 {
        let last = self.iterations.unwrap_or(default_iterations).max(2);
        let share = match (self.iterations, self.evaluations, self.seconds) {
            (None, Some(limit), _) => evaluations as f64 / limit as f64,
            (None, None, Some(limit)) => seconds() / limit,
            _ => iterations.saturating_sub(1) as f64 / (last - 1) as f64,
        };
        share.min(1.0)
    }
}

/// What a time limit and a run's progress are measured by.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Clock {
    /// The time of all its threads together, and the time that an outside program sleeps.
    #[default]
    Cpu,
    /// Elapsed time.
    Wall,
}

impl Clock {
    /// The name of a limit on the wall clock, and what a worker states of each algorithm that can keep one.
    #[doc(hidden)]
    pub const WALL_LIMIT: &str = "wall_seconds";

    fn is_cpu(&self) -> bool {
        *self == Self::Cpu
    }
}

/// A stop rule, with the clock of its `seconds`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Termination {
    /// The limits.
    #[serde(flatten)]
    pub rule: StopRule,
    /// The clock.
    #[serde(default, skip_serializing_if = "Clock::is_cpu")]
    pub clock: Clock,
}

impl Termination {
    /// The form that is hashed, stored and sent to workers. With CPU time, it is that of the rule alone.
    pub fn to_json(&self) -> String {
        serde_json::to_string(self).expect("it holds only numbers and a word")
    }
}

impl From<StopRule> for Termination {
    fn from(rule: StopRule) -> Self {
        Self { rule, clock: Clock::Cpu }
    }
}

impl fmt::Display for StopRule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Termination::from(*self).fmt(f)
    }
}

impl fmt::Display for Termination {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { rule, clock } = self;
        if *rule == StopRule::NONE {
            return f.write_str("none");
        }
        let limits = [
            rule.iterations.map(|n| format!("{n} iterations")),
            rule.evaluations.map(|n| format!("{n} evaluations")),
            rule.stall.map(|n| format!("{n} iterations without a new best")),
            rule.seconds.map(|s| format!("{s} {clock} seconds")),
        ];
        f.write_str(&limits.into_iter().flatten().collect::<Vec<_>>().join(" or "))
    }
}

impl fmt::Display for Clock {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.is_cpu() { "CPU" } else { "wall-clock" })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_wall_clock_is_written_and_unknown_limits_are_refused() {
        let read = |text| serde_json::from_str::<Termination>(text).map(|stop| stop.to_json());
        for text in [r#"{"stall":3,"seconds":0.1}"#, r#"{"seconds":2.0,"clock":"wall"}"#, "{}"] {
            assert_eq!(read(text).unwrap(), text);
        }
        assert!(read(r#"{"minutes":2}"#).is_err());
    }
}
