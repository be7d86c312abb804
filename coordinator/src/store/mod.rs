//! The SQLite database. One process writes, holding a lock; any number read.

#[macro_use]
mod sql;

mod answers;
mod backup;
mod batch_writer;
mod cancellation;
mod cell_sources;
mod checkers;
mod comparisons;
mod deletion;
mod experiment_versions;
mod experiments;
mod file_system;
mod imports;
mod lock;
mod merge;
mod migrations;
mod new_bests;
mod open;
mod outcomes;
mod plans;
mod programs;
mod properties;
mod provenance;
mod query;
mod records;
mod result_row;
mod results;
mod runs;
mod starts;
mod status;
mod supplement;
#[cfg(test)]
pub mod tests;

use std::{
    path::{Path, PathBuf},
    time::{SystemTime, UNIX_EPOCH},
};

use anyhow::Result;
use sqlx::SqliteConnection;

pub use self::{
    answers::{AnswerSource, JudgedAnswer, Measurements, NewAnswer},
    backup::{Snapshot, back_up},
    batch_writer::{BatchWriter, WriterGuard},
    cell_sources::AwaitedRuns,
    comparisons::StoredLabel,
    deletion::Deletion,
    experiments::{Experiment, ExperimentNames, ListedInstance},
    lock::coordinator_of,
    merge::MergeReport,
    outcomes::CheckedOutcome,
    plans::StoredPlan,
    programs::Builds,
    provenance::Provenance,
    records::{AttemptEnd, SweepRecord},
    result_row::{ResultRow, StateAtCheckpoint, Times},
    results::{Front, ThreadedRun},
    runs::{Backlog, InstanceContent, PendingRun, StoredRun},
    starts::Start,
    status::{ListedRun, RunCounts, RunFilter},
};
use self::{file_system::JournalMode, lock::Lock};
use crate::files::TempFolder;

/// A connection that can only read.
pub struct Reader {
    connection: SqliteConnection,
    path: PathBuf,
    /// Set if it reads a private copy, because reading the file itself would change it.
    _copy_folder: Option<TempFolder>,
}

/// The one connection that writes.
pub struct Writer {
    reader: Reader,
    lock: Lock,
    journal_mode: JournalMode,
}

impl Reader {
    /// Makes all later queries see one state of the database, whatever a sweep adds.
    pub async fn begin_read_transaction(&mut self) -> Result<()> {
        sqlx::query("BEGIN").execute(&mut self.connection).await?;
        Ok(())
    }

    pub fn path(&self) -> &Path {
        &self.path
    }
}

impl Writer {
    pub fn reader(&mut self) -> &mut Reader {
        &mut self.reader
    }

    /// A notice for the user, if the database does not use the write-ahead log.
    pub fn journal_notice(&self) -> Option<String> {
        let JournalMode::Rollback { reason } = &self.journal_mode else { return None };
        Some(format!(
            "{} uses a rollback journal in place of the write-ahead log, since {reason}. \
             Results wait while a query reads it.",
            self.reader.path.display()
        ))
    }
}

/// Unix time in seconds.
pub fn now() -> f64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0.0, |since| since.as_secs_f64())
}
