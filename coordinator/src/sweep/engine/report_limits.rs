//! Limits the size of what a worker reports about a run of an outside program.

use vrplab_proto::{LOG_END_BYTES, ProgramNotes, limit_metrics};

/// Both ends of a log, and the line between them.
const MAX_LOG_BYTES: usize = 2 * LOG_END_BYTES + 200;
const MAX_BUILDS: usize = 100;
const MAX_PATH_BYTES: usize = 4096;

pub fn check_times(times: impl IntoIterator<Item = f64>) -> Result<(), String> {
    match times.into_iter().all(|seconds| (0.0..1e12).contains(&seconds)) {
        true => Ok(()),
        false => Err("the worker reported an impossible time".to_owned()),
    }
}

pub fn truncate_log(mut log: String) -> String {
    log.truncate(log.floor_char_boundary(MAX_LOG_BYTES));
    log
}

/// Returns the log, and the notes without it.
pub fn truncate(mut notes: ProgramNotes) -> (String, ProgramNotes) {
    let log = truncate_log(std::mem::take(&mut notes.log));
    let is_build = |(path, hash): &(String, String)| {
        path.len() <= MAX_PATH_BYTES && hash.len() == 64 && hash.is_ascii()
    };
    let notes = ProgramNotes {
        metrics: limit_metrics(notes.metrics),
        builds: notes.builds.into_iter().filter(is_build).take(MAX_BUILDS).collect(),
        sleep_seconds: Some(notes.sleep_seconds)
            .filter(|seconds| (0.0..1e12).contains(seconds))
            .unwrap_or(0.0),
        gpu_name: notes.gpu_name.filter(|name| name.len() <= MAX_PATH_BYTES),
        ..notes
    };
    (log, notes)
}
