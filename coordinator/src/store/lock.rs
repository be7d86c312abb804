//! The lock that admits one writer. The system releases it when its process ends, however that
//! happens. While a coordinator holds it, the lock file says how to reach that coordinator.

use std::{
    fs::{File, TryLockError},
    io::Write,
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::{Context, Result, bail};
use vrplab_worker::Join;

pub(super) struct Lock(File);

/// Beside the real file, so that a symbolic link leads to the same lock.
fn lock_path(database: &Path) -> std::io::Result<PathBuf> {
    Ok(database
        .canonicalize()
        .or_else(|_| std::path::absolute(database))?
        .with_added_extension("lock"))
}

impl Lock {
    pub async fn take(database: &Path) -> Result<Self> {
        let (shown, mut options) = (database.display(), File::options());
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        let opened = lock_path(database)
            .and_then(|path| options.create(true).truncate(false).write(true).open(path));
        let file = opened.with_context(|| format!("cannot write beside {shown}"))?;
        // Other commands hold it for an instant when they look for a coordinator.
        for _ in 0..10 {
            match file.try_lock() {
                Ok(()) => return Ok(file.set_len(0).map(|()| Self(file))?),
                Err(TryLockError::WouldBlock) => {
                    tokio::time::sleep(Duration::from_millis(20)).await
                }
                Err(TryLockError::Error(error)) => bail!("cannot lock {shown}: {error}"),
            }
        }
        bail!(
            "another coordinator is using {shown}; wait until it ends, or name another file with --db. `vrplab submit` gives it a grid"
        )
    }

    pub fn announce(&mut self, join: &Join) -> Result<()> {
        self.0.write_all(join.to_text().as_bytes()).context("cannot write the lock file")
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        let _ = self.0.set_len(0);
    }
}

/// How to reach the coordinator that is running on a database, if one is.
pub fn coordinator_of(database: &Path) -> Option<Join> {
    let file = lock_path(database).and_then(File::open).ok()?;
    let is_held = matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock));
    Join::parse(&std::io::read_to_string(file).ok().filter(|_| is_held)?).ok()
}
