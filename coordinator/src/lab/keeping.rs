//! Keeps a database in order: merging another into it, and renaming and deleting experiments.

use std::path::Path;

use anyhow::{Context, Result, bail};

pub use crate::store::{Merged, Removal};
use crate::store::{Snapshot, Writer};

/// `other` stays as it is. After an error, so does `database`.
pub async fn merge(database: &Path, other: &Path) -> Result<Merged> {
    if other.canonicalize().is_ok_and(|other| database.canonicalize().is_ok_and(|own| own == other))
    {
        bail!("{} is this database itself; name the one to merge into with --db", other.display());
    }
    let folder = std::path::absolute(database)?.with_file_name("");
    let mut snapshot = Snapshot::of(other, &folder).await?;
    let mut writer = Writer::open(database).await?;
    let merged = writer.merge(&mut snapshot).await;
    writer.close().await?;
    snapshot.writer.close().await?;
    merged.with_context(|| format!("nothing was taken from {}", other.display()))
}

pub async fn rename(database: &Path, old: &str, new: &str) -> Result<()> {
    let mut writer = Writer::open_existing(database).await?;
    let renamed = writer.rename(old, new).await;
    writer.close().await.and(renamed)
}

/// Does nothing unless `confirm` agrees, and says whether it did.
pub async fn delete(
    database: &Path,
    name: &str,
    confirm: impl FnOnce(&Removal) -> bool,
) -> Result<bool> {
    let mut writer = Writer::open_existing(database).await?;
    let deleted = match writer.reader().removal(name).await {
        Ok(removal) if confirm(&removal) => writer.delete(&removal.versions).await.map(|()| true),
        other => other.map(|_| false),
    };
    writer.close().await.and(deleted)
}
