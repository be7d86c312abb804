//! The gRPC protocol between vrplab's coordinator and its workers. `protos/vrplab.proto` defines it.

#[expect(missing_docs, reason = "generated code")]
#[rustfmt::skip]
mod generated;

pub use generated::*;

/// The largest message that either side accepts. Larger content travels in chunks.
pub const MAX_MESSAGE_BYTES: usize = 16 << 20;

/// How often a worker shows that it is alive.
pub const HEARTBEAT: std::time::Duration = std::time::Duration::from_secs(2);

/// How many generations a slave swarm may be ahead of what its masters have read.
pub const RUN_AHEAD: u64 = 64;

/// Whether a slave sends the generations that it has gathered, which took `seconds` together. With a
/// message for each, many quick slaves would keep the master's worker busy.
#[doc(hidden)]
pub fn is_full_batch(generations: usize, seconds: f64) -> bool {
    generations as u64 >= RUN_AHEAD / 4 || seconds >= 0.005
}

/// The size of a [`Chunk`].
pub const CHUNK_BYTES: usize = 1 << 20;

/// The most that is kept of each end of what a program prints.
pub const LOG_END_BYTES: usize = 8 << 10;

/// The most metrics that are kept of one run.
pub const MOST_METRICS: usize = 100;

/// The most bytes in the name of a metric.
pub const LONGEST_METRIC_NAME: usize = 100;
