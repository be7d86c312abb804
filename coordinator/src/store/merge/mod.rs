//! Merges the experiments and runs of another database into this one.
//!
//! The other is attached as `other`. The temporary tables `*_ids` map its row ids to ours.

mod experiments;
mod runs;
mod verify;

use anyhow::Result;
use sqlx::{AssertSqlSafe, Connection, query};
use tracing::info;

use super::{
    Snapshot, Writer,
    cancellation::cancel_unwanted,
    checkers::{INHERIT_ANSWERS, MARK_LATEST_ROWS},
    deletion::delete_unused_files,
};

/// What a merge did. The texts are sentences for the user.
#[derive(Debug, Default)]
pub struct MergeReport {
    /// The runs that were unknown here.
    pub new_runs: u64,
    /// The results that were copied, each checked again.
    pub results: u64,
    /// The results of own problems that were copied. Checking them would take running their grids' programs.
    pub own_results: u64,
    /// The answers to own problems that were copied without a verdict.
    pub unchecked_answers: u64,
    /// What became of the other's experiments.
    pub changes: Vec<String>,
    /// Where the two disagree and ours stays.
    pub conflicts: Vec<String>,
    /// Why some results were not copied.
    pub refusals: Vec<String>,
}

impl Writer {
    /// Merges in one transaction.
    pub async fn merge(&mut self, other: &mut Snapshot) -> Result<MergeReport> {
        let (connection, other) = (&mut self.reader.connection, other.writer.reader());
        let path = std::path::absolute(other.path())?;
        let path = path.as_os_str().as_encoded_bytes();
        query("ATTACH CAST(? AS TEXT) AS other").bind(path).execute(&mut *connection).await?;
        let mut report = MergeReport::default();
        let mut transaction = connection.begin().await?;
        runs::merge(&mut transaction, other, &mut report).await?;
        experiments::merge(&mut transaction, &mut report).await?;
        if !report.changes.is_empty() {
            cancel_unwanted(&mut transaction, None).await?;
        }
        query(MARK_LATEST_ROWS).execute(&mut *transaction).await?;
        query(INHERIT_ANSWERS).execute(&mut *transaction).await?;
        query(AssertSqlSafe(delete_unused_files())).execute(&mut *transaction).await?;
        transaction.commit().await?;
        info!(new_runs = report.new_runs, results = report.results, "committed the merge");
        query("DETACH other").execute(connection).await?;
        Ok(report)
    }
}

fn objective_text(objective: Option<f64>) -> String {
    objective.map_or("infeasible".to_owned(), |cost| cost.to_string())
}
