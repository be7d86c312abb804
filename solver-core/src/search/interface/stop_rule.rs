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
    /// CPU seconds. A run that this limit stops is not repeatable.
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

impl fmt::Display for StopRule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if *self == Self::NONE {
            return f.write_str("none");
        }
        let limits = [
            self.iterations.map(|n| format!("{n} iterations")),
            self.evaluations.map(|n| format!("{n} evaluations")),
            self.stall.map(|n| format!("{n} iterations without a new best")),
            self.seconds.map(|s| format!("{s} CPU seconds")),
        ];
        f.write_str(&limits.into_iter().flatten().collect::<Vec<_>>().join(" or "))
    }
}
