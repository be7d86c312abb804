//! Keeps a database in order: copying it, merging another into it, and renaming and deleting experiments.

use std::path::Path;

use anyhow::{Context, Result, bail};

pub use crate::store::{Merged, Removal};
use crate::{
    files::Scratch,
    store::{self, Reader, Snapshot, Writer},
};

pub fn is_same_file(one: &Path, other: &Path) -> bool {
    one.canonicalize().is_ok_and(|one| other.canonicalize().is_ok_and(|other| one == other))
}

/// Copies the database as it is at one moment, also during a sweep. Only a database is ever replaced.
pub async fn back_up(database: &Path, target: &Path, may_replace: bool) -> Result<()> {
    if is_same_file(database, target) {
        bail!("{} is the database itself; name another file", target.display());
    }
    if target.exists() && !may_replace {
        bail!("{} exists; pass --replace, or name another file", target.display());
    }
    drop(Reader::open_untouched(target).await?);
    store::back_up(database, target).await
}

/// `other` stays as it is. After an error, so does `database`.
pub async fn merge(database: &Path, other: &Path) -> Result<Merged> {
    if is_same_file(database, other) {
        bail!("{} is this database itself; name the one to merge into with --db", other.display());
    }
    let folder = std::path::absolute(database)?.with_file_name("");
    let scratch = Scratch::within(&folder)
        .with_context(|| format!("cannot write in {}", folder.display()))?;
    let mut snapshot = Snapshot::of(other, scratch).await?;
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
