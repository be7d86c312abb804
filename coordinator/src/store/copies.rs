//! Copies of a database, each of one moment even while a sweep writes.

use std::path::Path;

use anyhow::{Context, Result, anyhow};
use sqlx::Connection;

use super::{Reader, Writer, cause, inspect};

/// A private copy in the current format. It is removed when this is dropped.
pub struct Snapshot {
    pub writer: Writer,
    _folder: tempfile::TempDir,
}

impl Snapshot {
    /// `source` stays as it is, even if an earlier vrplab wrote it. The copy is made within `folder`.
    pub async fn of(source: &Path, folder: &Path) -> Result<Self> {
        let (mut reader, _) = inspect(source)
            .await?
            .with_context(|| format!("there is no database at {}", source.display()))?;
        let made = tempfile::Builder::new().prefix(".vrplab-").tempdir_in(folder);
        let folder = made.with_context(|| format!("cannot write in {}", folder.display()))?;
        let path = folder.path().join("copy.db");
        reader.copy_to(&path).await?;
        reader.connection.close().await?;
        Ok(Self { writer: Writer::open(&path).await?, _folder: folder })
    }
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
