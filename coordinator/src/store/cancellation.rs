//! Cancels runs, and makes them pending again.

use anyhow::{Result, bail};
use sqlx::{AssertSqlSafe, Connection, SqliteConnection, query, query_scalar};
use tracing::info;

use super::{Writer, checkers::inherit_answers, now};

const SET_ACTIVE: &str = "UPDATE experiments SET active = ? WHERE id = ?";

impl Writer {
    /// The ids of the named experiment or of all. Refuses an earlier version, which has no work to do.
    async fn latest_ids(&mut self, name: Option<&str>) -> Result<Vec<i64>> {
        let experiments = self.reader.select_experiments(name).await?;
        if let Some(earlier) = experiments.iter().find(|experiment| !experiment.is_latest) {
            bail!(
                "`{}` is an earlier version, which only keeps its results; \
                 run its grid to take it up again",
                earlier.name
            );
        }
        Ok(experiments.iter().map(|experiment| experiment.id).collect())
    }

    /// Cancels the unfinished runs of one experiment or of all, and returns their row ids. A run that
    /// another active experiment has goes on.
    pub async fn cancel(&mut self, name: Option<&str>) -> Result<Vec<i64>> {
        let experiments = self.latest_ids(name).await?;
        let mut transaction = self.reader.connection.begin().await?;
        for experiment in experiments {
            query(SET_ACTIVE).bind(false).bind(experiment).execute(&mut *transaction).await?;
        }
        let cancelled = cancel_unwanted(&mut transaction, None).await?;
        transaction.commit().await?;
        Ok(cancelled)
    }

    /// Makes the failed, cancelled and unchecked runs of one experiment or of all pending again. Returns
    /// their number, and the experiments.
    pub async fn retry(&mut self, name: Option<&str>) -> Result<(u64, Vec<i64>)> {
        let experiments = self.latest_ids(name).await?;
        let (mut transaction, mut runs) = (self.reader.connection.begin().await?, 0_u64);
        for experiment in &experiments {
            query(SET_ACTIVE).bind(true).bind(experiment).execute(&mut *transaction).await?;
            let sql = "UPDATE runs SET status = 'pending', crashes = 0, error = NULL
                       WHERE status IN ('failed', 'cancelled', 'unchecked')
                         AND id IN (SELECT run FROM experiment_runs WHERE experiment = ?)";
            runs += query(sql).bind(experiment).execute(&mut *transaction).await?.rows_affected();
            inherit_answers(&mut transaction, *experiment, 0).await?;
        }
        transaction.commit().await?;
        info!(runs, "made failed and cancelled runs pending");
        Ok((runs, experiments))
    }

    /// Makes every running run pending, and ends its attempt.
    pub async fn requeue_running(&mut self) -> Result<()> {
        let mut transaction = self.reader.connection.begin().await?;
        let sql = "UPDATE attempts SET ending = 'interrupted', ended_at = ?
                   WHERE ending IS NULL AND run IN (SELECT id FROM runs WHERE status = 'running')";
        query(sql).bind(now()).execute(&mut *transaction).await?;
        let sql = "UPDATE runs SET status = 'pending' WHERE status = 'running'";
        if let runs @ 1.. = query(sql).execute(&mut *transaction).await?.rows_affected() {
            info!(runs, "requeuing interrupted runs");
        }
        Ok(transaction.commit().await?)
    }
}

/// Cancels the unfinished runs that no active experiment has, and returns their row ids.
/// With `among`, it looks only at the runs of that version, which takes no longer as the database grows.
pub async fn cancel_unwanted(
    connection: &mut SqliteConnection,
    among: Option<i64>,
) -> Result<Vec<i64>> {
    let scope =
        among.map_or("true", |_| "id IN (SELECT run FROM experiment_runs WHERE experiment = ?)");
    let sql = format!(
        "UPDATE runs SET status = 'cancelled'
         WHERE {scope} AND status IN ('pending', 'running') AND id NOT IN (
             SELECT run FROM experiment_runs
             WHERE experiment IN (SELECT id FROM experiments WHERE is_latest AND active))
         RETURNING id"
    );
    Ok(query_scalar(AssertSqlSafe(sql)).bind(among).fetch_all(connection).await?)
}
