//! Takes the experiments and runs of another database.
//!
//! That one is attached as `other`. The temporary tables `*_ids` map its rows to ours.

mod experiments;
mod rechecking;
mod runs;

use anyhow::Result;
use sqlx::Connection;

use super::{Snapshot, Writer, steering::cancel_unwanted};

#[derive(Debug, Default)]
pub struct Merged {
    /// The runs that were unknown here.
    pub new_runs: u64,
    /// The results that were taken, each checked again.
    pub results: u64,
    /// What became of the other's experiments, in sentences.
    pub changes: Vec<String>,
    /// Where the two disagree and ours stays, in sentences.
    pub conflicts: Vec<String>,
    /// Why some runs were not taken, in sentences.
    pub refusals: Vec<String>,
}

impl Writer {
    /// All in one transaction.
    pub async fn merge(&mut self, other: &mut Snapshot) -> Result<Merged> {
        let (connection, path) =
            (&mut self.reader.connection, std::path::absolute(other.writer.reader.path())?);
        sqlx::query("ATTACH CAST(? AS TEXT) AS other")
            .bind(path.as_os_str().as_encoded_bytes())
            .execute(&mut *connection)
            .await?;
        let (mut transaction, mut merged) = (connection.begin().await?, Merged::default());
        runs::take(&mut transaction, &mut other.writer.reader, &mut merged).await?;
        experiments::take(&mut transaction, &mut merged).await?;
        if !merged.changes.is_empty() {
            cancel_unwanted(&mut transaction).await?;
        }
        transaction.commit().await?;
        sqlx::query("DETACH other").execute(connection).await?;
        Ok(merged)
    }
}
