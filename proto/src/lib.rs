//! The gRPC protocol between vrplab's coordinator and its workers. `protos/vrplab.proto` defines it.

#[expect(missing_docs, reason = "generated code")]
#[rustfmt::skip]
mod generated;

use std::collections::BTreeMap;

pub use generated::*;

/// The largest message that either side accepts. Larger content travels in chunks.
pub const MAX_MESSAGE_BYTES: usize = 16 << 20;

/// How often a worker sends a [`Heartbeat`].
pub const HEARTBEAT: std::time::Duration = std::time::Duration::from_secs(2);

/// How many generations a slave swarm may be ahead of what its masters have read.
pub const RUN_AHEAD: u64 = 64;

/// Whether a slave should send its batch of `generations`, which took `seconds` in all. With a message for each
/// generation, many fast slaves would overload the master's worker.
#[doc(hidden)]
pub fn is_full_batch(generations: usize, seconds: f64) -> bool {
    generations as u64 >= RUN_AHEAD / 4 || seconds >= 0.005
}

/// The size of a [`Chunk`].
pub const CHUNK_BYTES: usize = 1 << 20;

/// How much is kept of the head, and of the tail, of a program's output.
pub const LOG_END_BYTES: usize = 8 << 10;

/// The largest answer to an own problem. With the logs and the progress, it must fit in one message.
pub const MAX_ANSWER_BYTES: usize = 10 << 20;

/// The maximum number of violations that are kept for one run.
pub const MAX_VIOLATIONS: usize = 100;

/// The maximum number of metrics that are kept for one run.
pub const MAX_METRICS: usize = 100;

/// The maximum length of a metric's name, in bytes.
pub const MAX_METRIC_NAME_LENGTH: usize = 100;

/// Drops the metrics that are not finite, or are past the limits on their number and names.
#[doc(hidden)]
pub fn limit_metrics(metrics: BTreeMap<String, f64>) -> BTreeMap<String, f64> {
    let is_valid =
        |(name, value): &(String, f64)| name.len() <= MAX_METRIC_NAME_LENGTH && value.is_finite();
    metrics.into_iter().filter(is_valid).take(MAX_METRICS).collect()
}

/// The former name of [`MAX_METRICS`].
#[deprecated = "renamed to `MAX_METRICS`"]
pub const MOST_METRICS: usize = MAX_METRICS;

/// The former name of [`MAX_METRIC_NAME_LENGTH`].
#[deprecated = "renamed to `MAX_METRIC_NAME_LENGTH`"]
pub const LONGEST_METRIC_NAME: usize = MAX_METRIC_NAME_LENGTH;
