//! Opens and closes a database. A closed one is a single file, which anyone who may read it can query.

use std::{
    path::Path,
    sync::LazyLock,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, anyhow, bail};
use sqlx::{
    ConnectOptions, Connection, SqlSafeStr, SqliteConnection,
    migrate::{Migration, MigrationType, Migrator},
    sqlite::{SqliteConnectOptions, SqliteJournalMode, SqliteSynchronous},
};

use super::{
    Reader, Writer, cause,
    disk::{self, Journalling},
    lock::Lock,
};
use crate::files::Scratch;

pub(super) static MIGRATOR: LazyLock<Migrator> = LazyLock::new(|| {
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
const COPY: &str = "copy.db";
/// SQLite's code for a rollback journal that a read-only connection cannot play back.
const READONLY_ROLLBACK: &str = "776";

/// The database cannot be read without writing to it, or beside it.
#[derive(Debug, thiserror::Error)]
#[error("the database's last writer was killed, and only its owner can undo the unfinished change")]
struct NeedsRecovery;

fn copy_with_journals(path: &Path) -> Result<Scratch> {
    let folder = Scratch::new()?;
    // Unlike `fs::copy`, this leaves the copies writable.
    let copy = |ending: &str| {
        let (from, to) = (disk::companion(path, ending), folder.join(&format!("{COPY}{ending}")));
        std::io::copy(&mut std::fs::File::open(from)?, &mut std::fs::File::create(to)?)
    };
    // The rollback journal comes first, in case the owner plays it back meanwhile.
    for ending in ["-journal", "", "-wal"] {
        match copy(ending) {
            Err(error) if error.kind() == std::io::ErrorKind::NotFound && !ending.is_empty() => {}
            copied => {
                _ = copied.with_context(|| {
                    format!("cannot copy {} to a temporary folder", path.display())
                })?
            }
        }
    }
    Ok(folder)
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
        if !disk::is_mine(path) {
            return Self::open_untouched(path).await;
        }
        let Some((mut reader, version)) = inspect(path).await? else { return Ok(None) };
        if version < latest_version() {
            reader.connection.close().await?;
            let upgrade = || {
                format!(
                    "{} was written by an earlier vrplab, and cannot be upgraded now",
                    path.display()
                )
            };
            match Writer::open(path).await {
                Ok(writer) => writer.close().await?,
                // A coordinator that was starting has the lock, and has upgraded it meanwhile.
                Err(error) => match inspect(path).await? {
                    Some((reader, now)) if now == latest_version() => return Ok(Some(reader)),
                    _ => return Err(error.context(upgrade())),
                },
            }
        } else if is_write_ahead(&mut reader.connection).await?
            && let Ok(Some(_lock)) = Lock::try_take(path)
        {
            // Its last writer was killed, or ended while something else had the file open.
            reader.connection.close().await?;
            let mut connection = options(path).connect().await?;
            make_one_file(&mut connection, Duration::ZERO).await;
            connection.close().await?;
        } else {
            return Ok(Some(reader));
        }
        Ok(inspect(path).await?.map(|(reader, _)| reader))
    }

    /// Changes nothing, in the file or beside it.
    pub async fn open_untouched(path: &Path) -> Result<Option<Self>> {
        let inspected = match disk::needs_companions(path) {
            true => Err(NeedsRecovery.into()),
            false => inspect_untouched(path).await,
        };
        let folder = match inspected {
            Ok(None) => return Ok(None),
            Ok(Some((reader, version))) if version == latest_version() => return Ok(Some(reader)),
            Ok(Some((mut reader, _))) => {
                let folder = Scratch::new()?;
                reader.copy_to(&folder.join(COPY)).await?;
                folder
            }
            Err(error) if error.is::<NeedsRecovery>() => copy_with_journals(path)?,
            Err(error) => return Err(error),
        };
        let copy = folder.join(COPY);
        let opened = Box::pin(Self::open_if_present(&copy)).await;
        let opened = opened.map_err(|error| {
            anyhow!(format!("{error:#}").replace(&*copy.to_string_lossy(), &path.to_string_lossy()))
        })?;
        Ok(opened.map(|reader| Self { path: path.to_owned(), _copy: Some(folder), ..reader }))
    }
}

impl Writer {
    /// Opens or creates the database, and puts back the runs that a killed coordinator left running.
    pub async fn open(path: &Path) -> Result<Self> {
        if let Some((reader, _)) = inspect(path).await? {
            reader.connection.close().await?;
        }
        let (journalling, lock) = (Journalling::for_database(path)?, Lock::take(path).await?);
        // Deleting a rollback journal is what commits, so the folder must be synchronised too.
        let (mode, synchronous) = match journalling {
            Journalling::WriteAhead => (SqliteJournalMode::Wal, SqliteSynchronous::Full),
            Journalling::Rollback(_) => (SqliteJournalMode::Delete, SqliteSynchronous::Extra),
        };
        let options = options(path)
            .create_if_missing(true)
            .journal_mode(mode)
            .synchronous(synchronous)
            .busy_timeout(WRITERS_PATIENCE)
            .pragma("cache_size", "-49152");
        let started = Instant::now();
        let mut connection = loop {
            match options.connect().await {
                Ok(connection) => break connection,
                // SQLite does not always wait to change the journal's mode.
                Err(error) if is_busy(&error) && started.elapsed() < WRITERS_PATIENCE => {
                    tokio::time::sleep(Duration::from_millis(20)).await
                }
                Err(error) if is_busy(&error) => bail!(
                    "another program is in the middle of reading {}; end its query, and try again",
                    path.display()
                ),
                Err(error) => bail!("cannot open {}: {}", path.display(), cause(&error)),
            }
        };
        MIGRATOR
            .run_direct(None, &mut connection, false)
            .await
            .with_context(|| format!("cannot set up {}", path.display()))?;
        let mut writer = Self {
            reader: Reader { connection, path: path.to_owned(), _copy: None },
            lock,
            journalling,
        };
        writer.requeue_running().await?;
        Ok(writer)
    }

    /// The same for a database that must exist.
    pub async fn open_existing(path: &Path) -> Result<Self> {
        Reader::open(path).await?.connection.close().await?;
        Self::open(path).await
    }

    /// While it waits for a reader to leave, no other can begin. So one that will try again gives up sooner.
    pub(super) async fn be_patient(&mut self, is_patient: bool) -> Result<()> {
        let sql = format!(
            "PRAGMA busy_timeout = {}",
            if is_patient { WRITERS_PATIENCE.as_millis() } else { 3000 }
        );
        Ok(sqlx::query(sqlx::AssertSqlSafe(sql))
            .execute(&mut self.reader.connection)
            .await
            .map(drop)?)
    }

    pub async fn close(mut self) -> Result<()> {
        make_one_file(&mut self.reader.connection, Duration::from_secs(1)).await;
        Ok(self.reader.connection.close().await?)
    }
}

const WRITERS_PATIENCE: Duration = Duration::from_secs(15);

pub(super) fn is_busy(error: &sqlx::Error) -> bool {
    let code = error.as_database_error().and_then(|error| error.code()?.parse::<i32>().ok());
    code.is_some_and(|code| code & 0xff == 5)
}

async fn is_write_ahead(connection: &mut SqliteConnection) -> Result<bool> {
    Ok(sqlx::query_scalar::<_, String>("PRAGMA journal_mode").fetch_one(connection).await? == "wal")
}

/// Folds the write-ahead log into the file and leaves that mode. While another program has the file
/// open, only the first is possible, and a later command does the rest.
async fn make_one_file(connection: &mut SqliteConnection, patience: Duration) {
    let (started, sql) = (
        Instant::now(),
        "PRAGMA busy_timeout = 0; PRAGMA wal_checkpoint(TRUNCATE); PRAGMA journal_mode = DELETE",
    );
    while sqlx::query(sql).execute(&mut *connection).await.is_err_and(|error| is_busy(&error))
        && started.elapsed() < patience
    {
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
}

fn options(path: &Path) -> SqliteConnectOptions {
    // An absolute path is never taken for `:memory:` or a `file:` URI.
    let path = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
    SqliteConnectOptions::new()
        .filename(path)
        .busy_timeout(Duration::from_secs(120))
        .row_buffer_size(1024)
}

fn latest_version() -> i64 {
    MIGRATOR.iter().map(|migration| migration.version).max().unwrap_or(0)
}

/// Like `inspect_untouched`, but it first undoes the change that a killed writer left half done.
pub(super) async fn inspect(path: &Path) -> Result<Option<(Reader, i64)>> {
    match inspect_untouched(path).await {
        Err(error) if error.is::<NeedsRecovery>() => {
            // A connection that may write plays the rollback journal back when it first reads.
            let recover = async {
                let mut connection = options(path).connect().await?;
                sqlx::query("SELECT count(*) FROM sqlite_schema").execute(&mut connection).await?;
                connection.close().await
            };
            recover
                .await
                .map_err(|error| anyhow!("cannot recover {}: {}", path.display(), cause(&error)))?;
            inspect_untouched(path).await
        }
        inspected => inspected,
    }
}

/// Opens a file read-only and gives its schema version. It refuses a file that is not ours or that a
/// later release wrote.
async fn inspect_untouched(path: &Path) -> Result<Option<(Reader, i64)>> {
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
    let (mut connection, (application, objects)) = opened.await.map_err(|error| {
        match error.as_database_error().and_then(|error| error.code()).as_deref() {
            Some(READONLY_ROLLBACK) => NeedsRecovery.into(),
            _ => anyhow!("cannot read {shown} as a database: {}", cause(&error)),
        }
    })?;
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
    Ok(Some((Reader { connection, path: path.to_owned(), _copy: None }, version)))
}
