//! The lock that admits one writer. The system releases it when its process ends, however that
//! happens. While a coordinator holds it, the lock file says how to reach that coordinator.

use std::{
    fs::{self, File, TryLockError},
    io::{self, Write},
    path::{Path, PathBuf},
    time::{Duration, Instant},
};

use anyhow::{Context, Result, bail};
use tracing::{debug, info};
use vrplab_worker::{Join, host_name};

use super::Writer;
use crate::files::real_path;

pub struct Lock {
    file: File,
    path: PathBuf,
}

/// Beside the real file, so that a symbolic link leads to the same lock.
fn lock_path(database: &Path) -> io::Result<PathBuf> {
    Ok(real_path(database)?.with_added_extension("lock"))
}

impl Lock {
    pub async fn acquire(database: &Path) -> Result<Self> {
        let started = Instant::now();
        if let Some(lock) = Self::try_acquire(database)? {
            return Ok(lock);
        }
        info!(database = %database.display(), "waiting for the lock");
        // Other commands hold it briefly, to look for a coordinator or to clean up after one.
        let timeout = || if coordinator_of(database).is_some() { 200 } else { 5000 };
        while started.elapsed() <= Duration::from_millis(timeout()) {
            tokio::time::sleep(Duration::from_millis(20)).await;
            if let Some(lock) = Self::try_acquire(database)? {
                return Ok(lock);
            }
        }
        bail!(
            "another coordinator is using {}; wait until it ends, or name another file with --db. \
             `vrplab submit` gives it a grid",
            database.display()
        )
    }

    /// Returns `None` while another process holds the lock.
    pub fn try_acquire(database: &Path) -> Result<Option<Self>> {
        let (shown, path) = (database.display(), lock_path(database)?);
        let mut options = File::options();
        options.create(true).truncate(false).write(true);
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        let file = options.open(&path).with_context(|| format!("cannot write beside {shown}"))?;
        match file.try_lock() {
            // The last holder may have removed the file since it was opened.
            Ok(()) if is_at(&file, &path) => {
                debug!(path = %path.display(), "acquired the lock");
                file.set_len(0)?;
                Ok(Some(Self { file, path }))
            }
            Ok(()) | Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(error)) => bail!(
                "cannot lock {shown}: {error}. If its file system has no locks, put the database \
                 on a local disk with --db, and copy it over with `vrplab backup`"
            ),
        }
    }
}

#[cfg(unix)]
fn is_at(file: &File, path: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    file.metadata().is_ok_and(|held| path.metadata().is_ok_and(|named| named.ino() == held.ino()))
}

#[cfg(not(unix))]
fn is_at(_: &File, path: &Path) -> bool {
    path.exists()
}

impl Drop for Lock {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}

impl Writer {
    /// Writes the coordinator's address into the lock file. `join_file` is for other machines.
    pub fn announce(&mut self, local: &Join, join_file: Option<&Path>) -> Result<()> {
        let join_file = join_file.and_then(|path| std::path::absolute(path).ok());
        let header = serde_json::json!([host_name(), join_file.as_deref().and_then(Path::to_str)]);
        let file = &mut self.lock.file;
        let written = file.write_all(format!("#{header}\n{}", local.to_text()).as_bytes());
        written.and_then(|()| file.sync_data()).context("cannot write the lock file")
    }
}

/// How to reach the coordinator that is running on a database, if one is. With a shared file system,
/// it may be on another machine and out of reach.
pub fn coordinator_of(database: &Path) -> Option<Result<Join>> {
    let file = lock_path(database).and_then(File::open).ok()?;
    let is_held = matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock));
    let text = io::read_to_string(file).ok().filter(|_| is_held)?;
    let local = Join::parse(&text).ok()?;
    let header: Option<(String, Option<PathBuf>)> =
        text.lines().next()?.strip_prefix('#').and_then(|json| serde_json::from_str(json).ok());
    let Some((host, join_file)) = header.filter(|(host, _)| *host != host_name()) else {
        return Some(Ok(local));
    };
    let join = join_file.and_then(|path| Join::parse(&fs::read_to_string(path).ok()?).ok());
    Some(join.filter(|join| !join.is_loopback()).context(format!(
        "the coordinator of {} runs on {host}, and listens only there; give this command on {host}",
        database.display()
    )))
}
