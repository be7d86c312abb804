//! The SQLite database. One process writes, holding a lock; any number read.

/// Lets a struct be read from a row whose columns are named as its fields. sqlx's own derive would
/// compile SQLite a second time.
macro_rules! from_row {
    ($kind:ty { $($field:ident),+ }) => {
        impl sqlx::FromRow<'_, sqlx::sqlite::SqliteRow> for $kind {
            fn from_row(row: &sqlx::sqlite::SqliteRow) -> sqlx::Result<Self> {
                Ok(Self { $($field: sqlx::Row::try_get(row, stringify!($field))?),+ })
            }
        }
    };
}

mod copies;
mod details;
mod disk;
mod experiments;
mod imports;
mod journal;
mod lock;
mod merging;
mod new_bests;
mod opening;
mod outcomes;
mod planning;
mod programs;
mod provenance;
mod publishing;
mod query;
mod racing;
mod records;
mod removal;
mod result_row;
mod results;
mod runs;
mod steering;
#[cfg(test)]
pub mod tests;
mod versions;

use std::{
    path::{Path, PathBuf},
    time::{SystemTime, UNIX_EPOCH},
};

use anyhow::Result;
use sqlx::SqliteConnection;

pub use self::{
    copies::{Snapshot, back_up},
    details::{ListedRun, RunFilter},
    experiments::{Counts, Experiment, ListedInstance, Names},
    journal::{Journal, Loan},
    lock::coordinator_of,
    merging::Merged,
    outcomes::Checked,
    planning::StoredPlan,
    programs::Builds,
    provenance::Provenance,
    racing::{Progress, Racing},
    records::{Ending, Record},
    removal::Removal,
    result_row::{ResultRow, Stage},
    results::Front,
    runs::{Backlog, PendingRun, StoredRun},
};
use self::{disk::Journalling, lock::Lock};
use crate::files::Scratch;

/// A connection that can only read.
pub struct Reader {
    connection: SqliteConnection,
    path: PathBuf,
    /// The folder of the private copy that it reads, where the file itself would have to be changed.
    _copy: Option<Scratch>,
}

/// The one connection that writes.
pub struct Writer {
    reader: Reader,
    lock: Lock,
    journalling: Journalling,
}

impl Reader {
    /// From now on it sees one state of the database, whatever a sweep adds.
    pub async fn freeze(&mut self) -> Result<()> {
        Ok(sqlx::query("BEGIN").execute(&mut self.connection).await.map(drop)?)
    }

    pub fn path(&self) -> &Path {
        &self.path
    }
}

impl Writer {
    /// Lets other commands find the coordinator. `published` is the join file for other machines.
    pub fn announce(
        &mut self,
        local: &vrplab_worker::Join,
        published: Option<&Path>,
    ) -> Result<()> {
        self.lock.announce(local, published)
    }

    pub fn reader(&mut self) -> &mut Reader {
        &mut self.reader
    }

    /// What its user should know, if it does not use the write-ahead log.
    pub fn journal_notice(&self) -> Option<String> {
        let Journalling::Rollback(reason) = &self.journalling else { return None };
        Some(format!(
            "{} uses a rollback journal in place of the write-ahead log, since {reason}. Results wait while a query reads it.",
            self.reader.path.display()
        ))
    }
}

/// SQLite's own words, without the driver's wrapping.
fn cause(error: &sqlx::Error) -> String {
    error.as_database_error().map_or_else(|| error.to_string(), |error| error.message().to_owned())
}

/// Unix time in seconds.
pub fn now() -> f64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0.0, |since| since.as_secs_f64())
}
