//! Copies of a database, each of one moment even while a sweep writes.

use std::path::Path;

use anyhow::{Context, Result, anyhow, bail};
use sqlx::Connection;

use super::{Reader, Writer, cause, disk, opening::inspect};
use crate::files::Scratch;

/// A private copy in the current format. It is removed when this is dropped.
pub struct Snapshot {
    pub writer: Writer,
    _folder: Scratch,
}

impl Snapshot {
    /// `source` stays as it is, even if an earlier vrplab wrote it. The copy is made in `folder`.
    pub async fn of(source: &Path, folder: Scratch) -> Result<Self> {
        let mut reader = Reader::open_untouched(source)
            .await?
            .with_context(|| format!("there is no database at {}", source.display()))?;
        let path = folder.join("copy.db");
        reader.copy_to(&path).await?;
        reader.connection.close().await?;
        Ok(Self { writer: Writer::open(&path).await?, _folder: folder })
    }
}

/// Writes a copy of `source` that is whole and on the disk before it has its name. Neither is upgraded.
pub async fn back_up(source: &Path, target: &Path) -> Result<()> {
    let opened = match disk::is_mine(source) {
        true => inspect(source).await?.map(|(reader, _)| reader),
        false => Reader::open_untouched(source).await?,
    };
    let mut reader =
        opened.with_context(|| format!("there is no database at {}", source.display()))?;
    let failed = || format!("cannot write {}", target.display());
    let folder = Scratch::within(&target.with_file_name("")).with_context(failed)?;
    let copy = folder.join("copy.db");
    reader.copy_to(&copy).await?;
    reader.connection.close().await?;
    // A journal of an earlier copy would be applied to this one.
    if ["-wal", "-journal"].iter().any(|ending| disk::companion(target, ending).exists()) {
        bail!("{} is in use, or was not closed; name another file", target.display());
    }
    // The copy is as private as the database. Some file systems have no permissions.
    let _ =
        source.metadata().and_then(|facts| std::fs::set_permissions(&copy, facts.permissions()));
    std::fs::File::open(&copy)
        .and_then(|file| file.sync_all())
        .and_then(|()| std::fs::rename(&copy, target))
        .with_context(failed)
}

impl Reader {
    /// Writes one compact file, which must not exist yet. It has no trace of deleted rows.
    pub async fn copy_to(&mut self, path: &Path) -> Result<()> {
        let absolute = std::path::absolute(path)?;
        let sql = "PRAGMA query_only = off; VACUUM INTO CAST(? AS TEXT)";
        let copied = sqlx::query(sql)
            .bind(absolute.as_os_str().as_encoded_bytes())
            .execute(&mut self.connection)
            .await;
        copied.map(drop).map_err(|error| {
            anyhow!("cannot copy {} to {}: {}", self.path.display(), path.display(), cause(&error))
        })
    }
}
