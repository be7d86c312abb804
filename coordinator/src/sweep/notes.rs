//! Holds what a worker says of a program's run to the stated sizes.

use vrplab_proto::{LOG_END_BYTES, LONGEST_METRIC_NAME, MOST_METRICS, ProgramNotes};

/// Both ends of a log, and the line between them.
const LONGEST_LOG: usize = 2 * LOG_END_BYTES + 200;
const MOST_BUILDS: usize = 100;
const LONGEST_PATH: usize = 4096;

/// The log, and the rest without it.
pub fn within_limits(mut notes: ProgramNotes) -> (String, ProgramNotes) {
    let mut log = std::mem::take(&mut notes.log);
    log.truncate(log.floor_char_boundary(LONGEST_LOG));
    let is_metric =
        |(name, value): &(String, f64)| name.len() <= LONGEST_METRIC_NAME && value.is_finite();
    let is_build = |(path, hash): &(String, String)| {
        path.len() <= LONGEST_PATH && hash.len() == 64 && hash.is_ascii()
    };
    let notes = ProgramNotes {
        metrics: notes.metrics.into_iter().filter(is_metric).take(MOST_METRICS).collect(),
        builds: notes.builds.into_iter().filter(is_build).take(MOST_BUILDS).collect(),
        sleep_seconds: Some(notes.sleep_seconds)
            .filter(|seconds| (0.0..1e12).contains(seconds))
            .unwrap_or(0.0),
        ..notes
    };
    (log, notes)
}
