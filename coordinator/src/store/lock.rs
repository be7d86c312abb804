//! The lock that admits one writer. The system releases it when its process ends, however that
//! happens. While a coordinator holds it, the lock file says how to reach that coordinator.

use std::{
    fs::{File, TryLockError},
    io::Write,
    path::{Path, PathBuf},
    time::{Duration, Instant},
};

use anyhow::{Context, Result, anyhow, bail};
use vrplab_worker::{Join, host_name};

pub(super) struct Lock {
    file: File,
    path: PathBuf,
}

/// Beside the real file, so that a symbolic link leads to the same lock.
fn lock_path(database: &Path) -> std::io::Result<PathBuf> {
    Ok(database
        .canonicalize()
        .or_else(|_| std::path::absolute(database))?
        .with_added_extension("lock"))
}

impl Lock {
    pub async fn take(database: &Path) -> Result<Self> {
        let started = Instant::now();
        loop {
            if let Some(lock) = Self::try_take(database)? {
                return Ok(lock);
            }
            // Other commands hold it briefly, when they look for a coordinator or tidy up after one.
            let patience = if coordinator_of(database).is_some() { 200 } else { 5000 };
            if started.elapsed() > Duration::from_millis(patience) {
                bail!(
                    "another coordinator is using {}; wait until it ends, or name another file with --db. `vrplab submit` gives it a grid",
                    database.display()
                );
            }
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    }

    /// `None` while another process has it.
    pub fn try_take(database: &Path) -> Result<Option<Self>> {
        let (shown, path, mut options) =
            (database.display(), lock_path(database)?, File::options());
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        let file = options
            .create(true)
            .truncate(false)
            .write(true)
            .open(&path)
            .with_context(|| format!("cannot write beside {shown}"))?;
        match file.try_lock() {
            // Its last holder may have removed the file since it was opened.
            Ok(()) if is_at(&file, &path) => {
                Ok(Some(file.set_len(0).map(|()| Self { file, path })?))
            }
            Ok(()) | Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(error)) => bail!(
                "cannot lock {shown}: {error}. If its file system has no locks, put the database on a local disk with --db, and copy it over with `vrplab backup`"
            ),
        }
    }

    /// `published` is the join file for other machines.
    pub fn announce(&mut self, local: &Join, published: Option<&Path>) -> Result<()> {
        let whereabouts = serde_json::json!([
            host_name(),
            published.and_then(|path| Some(std::path::absolute(path).ok()?.to_str()?.to_owned()))
        ]);
        let text = format!("#{whereabouts}\n{}", local.to_text());
        self.file
            .write_all(text.as_bytes())
            .and_then(|()| self.file.sync_data())
            .context("cannot write the lock file")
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
        let _ = std::fs::remove_file(&self.path);
    }
}

/// How to reach the coordinator that is running on a database, if one is. With a shared file system,
/// it may be on another machine and out of reach.
pub fn coordinator_of(database: &Path) -> Option<Result<Join>> {
    let file = lock_path(database).and_then(File::open).ok()?;
    let is_held = matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock));
    let text = std::io::read_to_string(file).ok().filter(|_| is_held)?;
    let (local, whereabouts) = (Join::parse(&text).ok()?, text.lines().next()?.strip_prefix('#'));
    Some(
        match whereabouts
            .and_then(|json| serde_json::from_str::<(String, Option<PathBuf>)>(json).ok())
        {
            Some((host, published)) if host != host_name() => {
                let join = published
                    .and_then(|path| Join::parse(&std::fs::read_to_string(path).ok()?).ok());
                join.filter(|join| !join.is_loopback()).ok_or_else(|| {
                anyhow!("the coordinator of {} runs on {host}, and listens only there; give this command on {host}", database.display())
            })
            }
            _ => Ok(local),
        },
    )
}
