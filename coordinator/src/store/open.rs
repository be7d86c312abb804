//! Opens and closes a database. A closed one is a single file, which needs only read permission.

use std::{
    fs::File,
    io,
    path::Path,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, anyhow, bail};
use sqlx::{
    AssertSqlSafe, ConnectOptions, Connection, SqliteConnection, query, query_as, query_scalar,
    sqlite::{SqliteConnectOptions, SqliteJournalMode, SqliteSynchronous},
};
use tracing::{debug, info};

use super::{
    Reader, Writer,
    file_system::{self, JournalMode},
    lock::Lock,
    migrations::{MIGRATOR, latest_schema},
    sql::{error_code, error_message, is_busy},
};
use crate::files::TempFolder;

/// How long a writer waits for readers.
pub const BUSY_TIMEOUT: Duration = Duration::from_secs(15);
/// The file name of a copy in a temporary folder.
pub const COPY: &str = "copy.db";
const APPLICATION_ID: i64 = 0x5652_504C;
/// A read-only connection has found a rollback journal that must be played back.
const SQLITE_READONLY_ROLLBACK: i32 = 776;

/// The database cannot be read without writing to it, or beside it.
#[derive(Debug, thiserror::Error)]
#[error("the database's last writer was killed, and only its owner can undo the unfinished change")]
struct NeedsRecovery;

impl Reader {
    pub async fn open(path: &Path) -> Result<Self> {
        Self::open_if_present(path).await?.with_context(|| {
            let path = path.display();
            format!(
                "there is no database at {path}; run a grid first, or name another file with --db"
            )
        })
    }

    /// Returns `None` if nothing has been stored yet. The user's own file is recovered and upgraded.
    pub async fn open_if_present(path: &Path) -> Result<Option<Self>> {
        debug!(path = %path.display(), "opening the database for reading");
        if !file_system::may_modify(path) {
            return Self::open_without_writing(path).await;
        }
        let Some((mut reader, schema)) = recover_and_inspect(path).await? else { return Ok(None) };
        if schema < latest_schema() {
            reader.connection.close().await?;
            match Writer::open(path).await {
                Ok(writer) => writer.close().await?,
                // A coordinator that was starting may have the lock, and have upgraded the file.
                Err(error) => {
                    let inspected = recover_and_inspect(path).await?;
                    let upgraded = inspected.filter(|(_, schema)| *schema == latest_schema());
                    let message = format!(
                        "{} was written by an earlier vrplab, and cannot be upgraded now",
                        path.display()
                    );
                    return upgraded.map(|(reader, _)| Some(reader)).ok_or(error.context(message));
                }
            }
        } else if is_write_ahead(&mut reader.connection).await?
            && let Ok(Some(_lock)) = Lock::try_acquire(path)
        {
            // The last writer was killed, or ended while something else had the file open.
            info!(path = %path.display(), "checkpointing a write-ahead log that was left behind");
            reader.connection.close().await?;
            let mut connection = options(path).connect().await?;
            leave_write_ahead_mode(&mut connection, Duration::ZERO).await;
            connection.close().await?;
        } else {
            return Ok(Some(reader));
        }
        Ok(recover_and_inspect(path).await?.map(|(reader, _)| reader))
    }

    /// Changes nothing, in the file or beside it. A recovery or an upgrade is made in a copy.
    pub async fn open_without_writing(path: &Path) -> Result<Option<Self>> {
        let inspected = match file_system::lacks_wal_files(path) {
            true => Err(NeedsRecovery.into()),
            false => inspect(path).await,
        };
        let folder = match inspected {
            Ok(None) => return Ok(None),
            Ok(Some((reader, schema))) if schema == latest_schema() => return Ok(Some(reader)),
            Ok(Some((mut reader, _))) => {
                let folder = TempFolder::new()?;
                reader.copy_to(&folder.join(COPY)).await?;
                folder
            }
            Err(error) if error.is::<NeedsRecovery>() => copy_with_journals(path)?,
            Err(error) => return Err(error),
        };
        info!(path = %path.display(), "reading a private copy of the database");
        let copy = folder.join(COPY);
        let opened = Box::pin(Self::open_if_present(&copy)).await.map_err(|error| {
            anyhow!(format!("{error:#}").replace(&*copy.to_string_lossy(), &path.to_string_lossy()))
        })?;
        let path = path.to_owned();
        Ok(opened.map(|reader| Self { path, _copy_folder: Some(folder), ..reader }))
    }
}

impl Writer {
    /// Opens or creates the database, and requeues the runs that a killed coordinator left running.
    pub async fn open(path: &Path) -> Result<Self> {
        let mut schema = 0;
        if let Some((reader, found)) = recover_and_inspect(path).await? {
            schema = found;
            reader.connection.close().await?;
        }
        let journal_mode = JournalMode::for_database(path)?;
        let lock = Lock::acquire(path).await?;
        info!(path = %path.display(), ?journal_mode, "opening the database for writing");
        let mut connection = connect_for_writing(path, &journal_mode).await?;
        if schema < latest_schema() {
            info!(from = schema, to = latest_schema(), "migrating the schema");
        }
        // A migration may replace a table, and checking the keys would search all cells for each of its rows.
        query("PRAGMA foreign_keys = off").execute(&mut connection).await?;
        let migrated = MIGRATOR.run_direct(None, &mut connection, false).await;
        migrated.with_context(|| format!("cannot set up {}", path.display()))?;
        query("PRAGMA foreign_keys = on").execute(&mut connection).await?;
        let reader = Reader { connection, path: path.to_owned(), _copy_folder: None };
        let mut writer = Self { reader, lock, journal_mode };
        writer.requeue_running().await?;
        Ok(writer)
    }

    /// Like `open`, but the database must exist.
    pub async fn open_existing(path: &Path) -> Result<Self> {
        Reader::open(path).await?.connection.close().await?;
        Self::open(path).await
    }

    pub(super) async fn set_busy_timeout(&mut self, timeout: Duration) -> Result<()> {
        let sql = format!("PRAGMA busy_timeout = {}", timeout.as_millis());
        query(AssertSqlSafe(sql)).execute(&mut self.reader.connection).await?;
        Ok(())
    }

    pub async fn close(mut self) -> Result<()> {
        debug!(path = %self.reader.path.display(), "closing the database");
        leave_write_ahead_mode(&mut self.reader.connection, Duration::from_secs(1)).await;
        Ok(self.reader.connection.close().await?)
    }
}

fn options(path: &Path) -> SqliteConnectOptions {
    // An absolute path is never taken for `:memory:` or a `file:` URI.
    SqliteConnectOptions::new()
        .filename(std::path::absolute(path).unwrap_or_else(|_| path.to_owned()))
        .busy_timeout(Duration::from_secs(120))
        .row_buffer_size(1024)
}

async fn connect_for_writing(path: &Path, mode: &JournalMode) -> Result<SqliteConnection> {
    let (mode, synchronous) = match mode {
        JournalMode::WriteAhead => (SqliteJournalMode::Wal, SqliteSynchronous::Full),
        // Deleting a rollback journal is what commits, so the folder must be synchronised too.
        JournalMode::Rollback { .. } => (SqliteJournalMode::Delete, SqliteSynchronous::Extra),
    };
    let options = options(path)
        .create_if_missing(true)
        .journal_mode(mode)
        .synchronous(synchronous)
        .busy_timeout(BUSY_TIMEOUT)
        .pragma("cache_size", "-49152");
    let (shown, started) = (path.display(), Instant::now());
    loop {
        match options.connect().await {
            Ok(connection) => return Ok(connection),
            Err(error) if !is_busy(&error) => {
                bail!("cannot open {shown}: {}", error_message(&error))
            }
            Err(_) if started.elapsed() >= BUSY_TIMEOUT => bail!(
                "another program is in the middle of reading {shown}; end its query, and try again"
            ),
            // SQLite does not always wait to change the journal mode.
            Err(_) => debug!("waiting for a reader, to change the journal mode"),
        }
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
}

async fn is_write_ahead(connection: &mut SqliteConnection) -> Result<bool> {
    Ok(query_scalar::<_, String>("PRAGMA journal_mode").fetch_one(connection).await? == "wal")
}

/// Checkpoints the write-ahead log and changes the journal mode. While another program has the file
/// open, only the checkpoint is possible, and a later command does the rest.
async fn leave_write_ahead_mode(connection: &mut SqliteConnection, timeout: Duration) {
    let sql = "PRAGMA busy_timeout = 0;
               PRAGMA wal_checkpoint(TRUNCATE);
               PRAGMA journal_mode = DELETE";
    let started = Instant::now();
    while query(sql).execute(&mut *connection).await.is_err_and(|error| is_busy(&error))
        && started.elapsed() < timeout
    {
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
}

fn copy_with_journals(path: &Path) -> Result<TempFolder> {
    let folder = TempFolder::new()?;
    // Unlike `fs::copy`, this leaves the copies writable.
    let copy = |suffix: &str| {
        let mut source = File::open(file_system::with_suffix(path, suffix))?;
        io::copy(&mut source, &mut File::create(folder.join(&format!("{COPY}{suffix}")))?)
    };
    let failed = || format!("cannot copy {} to a temporary folder", path.display());
    // The rollback journal comes first, in case the owner plays it back meanwhile.
    for suffix in ["-journal", "", "-wal"] {
        match copy(suffix) {
            Err(error) if error.kind() == io::ErrorKind::NotFound && !suffix.is_empty() => {}
            copied => _ = copied.with_context(failed)?,
        }
    }
    Ok(folder)
}

/// Like `inspect`, but first rolls back the transaction that a killed writer left unfinished.
pub async fn recover_and_inspect(path: &Path) -> Result<Option<(Reader, i64)>> {
    match inspect(path).await {
        Err(error) if error.is::<NeedsRecovery>() => {}
        inspected => return inspected,
    }
    info!(path = %path.display(), "rolling back the transaction of a killed writer");
    // A connection that may write plays the rollback journal back when it first reads.
    let recover = async {
        let mut connection = options(path).connect().await?;
        query("SELECT count(*) FROM sqlite_schema").execute(&mut connection).await?;
        connection.close().await
    };
    if let Err(error) = recover.await {
        bail!("cannot recover {}: {}", path.display(), error_message(&error));
    }
    inspect(path).await
}

/// Opens a file read-only and returns its schema version. Refuses a file of another program or of a
/// later release.
async fn inspect(path: &Path) -> Result<Option<(Reader, i64)>> {
    if !path.exists() {
        return Ok(None);
    }
    let shown = path.display();
    let explain = |error: sqlx::Error| match error_code(&error) {
        Some(SQLITE_READONLY_ROLLBACK) => anyhow::Error::new(NeedsRecovery),
        _ => anyhow!("cannot read {shown} as a database: {}", error_message(&error)),
    };
    let options = options(path).read_only(true).pragma("query_only", "on");
    let mut connection = options.connect().await.map_err(explain)?;
    let sql = "SELECT (SELECT application_id FROM pragma_application_id),
                      (SELECT count(*) FROM sqlite_schema WHERE tbl_name != '_sqlx_migrations')";
    let (application, objects): (i64, i64) =
        query_as(sql).fetch_one(&mut connection).await.map_err(explain)?;
    if objects == 0 {
        connection.close().await?;
        return Ok(None);
    }
    if application != APPLICATION_ID {
        bail!("{shown} is another program's database; name another file with --db");
    }
    let sql = "SELECT max(version) FROM _sqlx_migrations";
    let schema: i64 = query_scalar(sql).fetch_one(&mut connection).await?;
    let latest = latest_schema();
    if schema > latest {
        bail!(
            "{shown} was written by a newer vrplab (format {schema}; this one knows {latest}); \
             upgrade vrplab"
        );
    }
    Ok(Some((Reader { connection, path: path.to_owned(), _copy_folder: None }, schema)))
}
