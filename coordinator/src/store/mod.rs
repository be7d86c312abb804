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
mod experiments;
mod imports;
mod journal;
mod lock;
mod merging;
mod new_bests;
mod outcomes;
mod planning;
mod programs;
mod provenance;
mod publishing;
mod query;
mod removal;
mod results;
mod runs;
mod steering;
#[cfg(test)]
pub mod tests;
mod versions;

use std::{
    path::{Path, PathBuf},
    sync::LazyLock,
    time::{Duration, SystemTime, UNIX_EPOCH},
};

use anyhow::{Context, Result, bail};
use sqlx::{
    ConnectOptions, Connection, SqlSafeStr, SqliteConnection,
    migrate::{Migration, MigrationType, Migrator},
    sqlite::{SqliteConnectOptions, SqliteJournalMode, SqliteSynchronous},
};

use self::lock::Lock;
pub use self::{
    copies::Snapshot,
    details::{ListedRun, RunFilter},
    experiments::{Counts, Experiment, ListedInstance, Names},
    journal::{Ending, Journal, Record},
    lock::coordinator_of,
    merging::Merged,
    outcomes::Checked,
    planning::StoredPlan,
    programs::Builds,
    provenance::Provenance,
    removal::Removal,
    results::{Front, ResultRow, Stage},
    runs::{Backlog, PendingRun, StoredRun},
};

static MIGRATOR: LazyLock<Migrator> = LazyLock::new(|| {
    static FOLDER: include_dir::Dir = include_dir::include_dir!("$CARGO_MANIFEST_DIR/migrations");
    let migration = |file: &'static include_dir::File| {
        let (version, name) = file.path().file_stem()?.to_str()?.split_once('_')?;
        let sql = file.contents_utf8()?.into_sql_str();
        Some(Migration::new(version.parse().ok()?, name.into(), MigrationType::Simple, sql, false))
    };
    let migrations: Option<_> = FOLDER.files().map(migration).collect();
    Migrator::with_migrations(migrations.expect("a migration is called NUMBER_NAME.sql"))
});

const APPLICATION_ID: i64 = 0x5652_504C;

/// A connection that can only read.
pub struct Reader {
    connection: SqliteConnection,
    path: PathBuf,
}

/// The one connection that writes.
pub struct Writer {
    reader: Reader,
    lock: Lock,
}

impl Reader {
    pub async fn open(path: &Path) -> Result<Self> {
        Self::open_if_present(path).await?.with_context(|| {
            format!(
                "there is no database at {}; run a grid first, or name another file with --db",
                path.display()
            )
        })
    }

    /// Gives `None` where nothing has been stored yet.
    pub async fn open_if_present(path: &Path) -> Result<Option<Self>> {
        let Some((reader, version)) = inspect(path).await? else { return Ok(None) };
        if version == latest_version() {
            return Ok(Some(reader));
        }
        reader.connection.close().await?;
        let upgrade = || {
            format!(
                "{} was written by an earlier vrplab, and cannot be upgraded now",
                path.display()
            )
        };
        Writer::open(path).await.with_context(upgrade)?.close().await?;
        Ok(inspect(path).await?.map(|(reader, _)| reader))
    }

    /// From now on it sees one state of the database, whatever a sweep adds.
    pub async fn freeze(&mut self) -> Result<()> {
        Ok(sqlx::query("BEGIN").execute(&mut self.connection).await.map(drop)?)
    }

    pub fn path(&self) -> &Path {
        &self.path
    }
}

impl Writer {
    /// Opens or creates the database, and puts back the runs that a killed coordinator left running.
    pub async fn open(path: &Path) -> Result<Self> {
        if let Some((reader, _)) = inspect(path).await? {
            reader.connection.close().await?;
        }
        let lock = Lock::take(path).await?;
        let options = options(path)
            .create_if_missing(true)
            .journal_mode(SqliteJournalMode::Wal)
            .synchronous(SqliteSynchronous::Full)
            .pragma("cache_size", "-49152");
        let mut connection =
            options.connect().await.with_context(|| format!("cannot open {}", path.display()))?;
        MIGRATOR
            .run_direct(None, &mut connection, false)
            .await
            .with_context(|| format!("cannot set up {}", path.display()))?;
        let mut writer = Self { reader: Reader { connection, path: path.to_owned() }, lock };
        writer.requeue_running().await?;
        Ok(writer)
    }

    /// The same for a database that must exist.
    pub async fn open_existing(path: &Path) -> Result<Self> {
        Reader::open(path).await?.connection.close().await?;
        Self::open(path).await
    }

    /// Lets other commands on this machine find the coordinator.
    pub fn announce(&mut self, join: &vrplab_worker::Join) -> Result<()> {
        self.lock.announce(join)
    }

    pub fn reader(&mut self) -> &mut Reader {
        &mut self.reader
    }

    /// Folds the write-ahead log into the file, so that the file alone can be copied.
    pub async fn close(self) -> Result<()> {
        Ok(self.reader.connection.close().await?)
    }
}

fn options(path: &Path) -> SqliteConnectOptions {
    // An absolute path is never taken for `:memory:` or a `file:` URI.
    let path = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
    SqliteConnectOptions::new()
        .filename(path)
        .busy_timeout(Duration::from_secs(30))
        .row_buffer_size(1024)
}

fn latest_version() -> i64 {
    MIGRATOR.iter().map(|migration| migration.version).max().unwrap_or(0)
}

/// Opens a file read-only and gives its schema version. It refuses, untouched, a file that is not
/// ours or that a later release wrote.
async fn inspect(path: &Path) -> Result<Option<(Reader, i64)>> {
    if !path.exists() {
        return Ok(None);
    }
    let shown = path.display();
    let opened = async {
        let mut connection =
            options(path).read_only(true).pragma("query_only", "on").connect().await?;
        let sql = "SELECT (SELECT application_id FROM pragma_application_id),
                          (SELECT count(*) FROM sqlite_schema WHERE tbl_name != '_sqlx_migrations')";
        let facts: (i64, i64) = sqlx::query_as(sql).fetch_one(&mut connection).await?;
        Ok::<_, sqlx::Error>((connection, facts))
    };
    let (mut connection, (application, objects)) = opened
        .await
        .map_err(|e| anyhow::anyhow!("cannot read {shown} as a database: {}", cause(&e)))?;
    if objects == 0 {
        connection.close().await?;
        return Ok(None);
    }
    if application != APPLICATION_ID {
        bail!("{shown} is another program's database; name another file with --db");
    }
    let version: i64 = sqlx::query_scalar("SELECT max(version) FROM _sqlx_migrations")
        .fetch_one(&mut connection)
        .await?;
    if version > latest_version() {
        bail!(
            "{shown} was written by a newer vrplab (format {version}; this one knows {}); upgrade vrplab",
            latest_version()
        );
    }
    Ok(Some((Reader { connection, path: path.to_owned() }, version)))
}

/// SQLite's own words, without the driver's wrapping.
fn cause(error: &sqlx::Error) -> String {
    error.as_database_error().map_or_else(|| error.to_string(), |error| error.message().to_owned())
}

/// Unix time in seconds.
pub fn now() -> f64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0.0, |since| since.as_secs_f64())
}
