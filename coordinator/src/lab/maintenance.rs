//! Backs up and merges databases, and renames and deletes experiments.

use std::path::Path;

use anyhow::{Context, Result, bail};

pub use crate::store::{Deletion, MergeReport};
use crate::{
    files::{TempFolder, is_same_file},
    store::{self, Reader, Snapshot, Writer},
};

/// Copies the database as it is at one moment, even during a sweep. It replaces no file but a database.
pub async fn back_up(database: &Path, target: &Path, may_replace: bool) -> Result<()> {
    if is_same_file(database, target) {
        bail!("{} is the database itself; name another file", target.display());
    }
    if target.exists() && !may_replace {
        bail!("{} exists; pass --replace, or name another file", target.display());
    }
    drop(Reader::open_without_writing(target).await?);
    store::back_up(database, target).await
}

/// Never changes `other`. After an error, `database` is unchanged too.
pub async fn merge(database: &Path, other: &Path) -> Result<MergeReport> {
    if is_same_file(database, other) {
        bail!("{} is this database itself; name the one to merge into with --db", other.display());
    }
    let folder = std::path::absolute(database)?.with_file_name("");
    let temporary = TempFolder::within(&folder)
        .with_context(|| format!("cannot write in {}", folder.display()))?;
    let mut snapshot = Snapshot::new(other, temporary).await?;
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

/// Does nothing unless `confirm` agrees, and returns whether it agreed.
pub async fn delete(
    database: &Path,
    name: &str,
    confirm: impl FnOnce(&Deletion) -> bool,
) -> Result<bool> {
    let mut writer = Writer::open_existing(database).await?;
    let deleted = match writer.reader().preview_deletion(name).await {
        Ok(preview) if confirm(&preview) => writer.delete(&preview.versions).await.map(|()| true),
        other => other.map(|_| false),
    };
    writer.close().await.and(deleted)
}
