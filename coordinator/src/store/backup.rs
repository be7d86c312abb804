//! Copies of a database, which are consistent even while a sweep writes.

use std::{fs, path::Path};

use anyhow::{Context, Result, bail};
use sqlx::{Connection, query};
use tracing::info;

use super::{
    Reader, Writer, file_system,
    open::{COPY, recover_and_inspect},
    sql::error_message,
};
use crate::files::TempFolder;

/// A private copy with the current schema. It is removed when this is dropped.
pub struct Snapshot {
    pub writer: Writer,
    _folder: TempFolder,
}

impl Snapshot {
    /// Copies `source` into `folder`. `source` stays unchanged, even if an earlier vrplab wrote it.
    pub async fn new(source: &Path, folder: TempFolder) -> Result<Self> {
        let opened = Reader::open_without_writing(source).await?;
        let mut reader = opened.with_context(|| no_database(source))?;
        let path = folder.join(COPY);
        reader.copy_to(&path).await?;
        reader.connection.close().await?;
        Ok(Self { writer: Writer::open(&path).await?, _folder: folder })
    }
}

fn no_database(path: &Path) -> String {
    format!("there is no database at {}", path.display())
}

/// Writes `target` atomically and durably. Neither file is upgraded.
pub async fn back_up(source: &Path, target: &Path) -> Result<()> {
    let opened = match file_system::may_modify(source) {
        true => recover_and_inspect(source).await?.map(|(reader, _)| reader),
        false => Reader::open_without_writing(source).await?,
    };
    let mut reader = opened.with_context(|| no_database(source))?;
    let failed = || format!("cannot write {}", target.display());
    let folder = TempFolder::within(&target.with_file_name("")).with_context(failed)?;
    let copy = folder.join(COPY);
    reader.copy_to(&copy).await?;
    reader.connection.close().await?;
    // A journal of an earlier copy would be applied to this one.
    if ["-wal", "-journal"].iter().any(|suffix| file_system::with_suffix(target, suffix).exists()) {
        bail!("{} is in use, or was not closed; name another file", target.display());
    }
    // The copy is as private as the database. Some file systems have no permissions.
    let _ = source.metadata().and_then(|stat| fs::set_permissions(&copy, stat.permissions()));
    fs::File::open(&copy).and_then(|file| file.sync_all()).with_context(failed)?;
    fs::rename(&copy, target).with_context(failed)
}

impl Reader {
    /// Writes one compact file, which must not exist yet. It has no trace of deleted rows.
    pub async fn copy_to(&mut self, path: &Path) -> Result<()> {
        let (from, to, absolute) =
            (self.path.display(), path.display(), std::path::absolute(path)?);
        info!(%from, %to, "copying the database");
        let sql = "PRAGMA query_only = off; VACUUM INTO CAST(? AS TEXT)";
        let vacuum = query(sql).bind(absolute.as_os_str().as_encoded_bytes());
        if let Err(error) = vacuum.execute(&mut self.connection).await {
            bail!("cannot copy {from} to {to}: {}", error_message(&error));
        }
        Ok(())
    }
}
