//! Cancels experiments and takes them up again.

use anyhow::{Result, bail};
use sqlx::{Connection, SqliteConnection};

use super::{Writer, now};

impl Writer {
    /// The named experiment, or all. Only the latest version of one has work to do.
    async fn steerable(&mut self, name: Option<&str>) -> Result<Vec<i64>> {
        let experiments = self.reader.selection(name).await?;
        if let Some(earlier) = experiments.iter().find(|experiment| !experiment.is_latest) {
            bail!(
                "`{}` is an earlier version, which only keeps its results; run its grid to take it up again",
                earlier.name
            );
        }
        Ok(experiments.iter().map(|experiment| experiment.id).collect())
    }

    /// Cancels the unfinished runs of one experiment or of all, and gives their rows. A run that
    /// another experiment still wants goes on.
    pub async fn cancel(&mut self, name: Option<&str>) -> Result<Vec<i64>> {
        let experiments = self.steerable(name).await?;
        let mut transaction = self.reader.connection.begin().await?;
        for experiment in experiments {
            sqlx::query("UPDATE experiments SET active = 0 WHERE id = ?")
                .bind(experiment)
                .execute(&mut *transaction)
                .await?;
        }
        let cancelled = cancel_unwanted(&mut transaction).await?;
        transaction.commit().await?;
        Ok(cancelled)
    }

    /// Makes the failed and cancelled runs of one experiment or of all pending again. Gives their
    /// number, and the experiments.
    pub async fn retry(&mut self, name: Option<&str>) -> Result<(u64, Vec<i64>)> {
        let experiments = self.steerable(name).await?;
        let (mut transaction, mut runs) = (self.reader.connection.begin().await?, 0);
        for experiment in &experiments {
            sqlx::query("UPDATE experiments SET active = 1 WHERE id = ?")
                .bind(experiment)
                .execute(&mut *transaction)
                .await?;
            let sql = "UPDATE runs SET status = 'pending', crashes = 0, error = NULL
                       WHERE status IN ('failed', 'cancelled') AND id IN (SELECT run FROM experiment_runs WHERE experiment = ?)";
            runs +=
                sqlx::query(sql).bind(experiment).execute(&mut *transaction).await?.rows_affected();
        }
        transaction.commit().await?;
        Ok((runs, experiments))
    }

    /// Puts back every run that is marked as running, and closes its attempt.
    pub async fn requeue_running(&mut self) -> Result<()> {
        let mut transaction = self.reader.connection.begin().await?;
        let sql = "UPDATE attempts SET ending = 'interrupted', ended_at = ?
                   WHERE ending IS NULL AND run IN (SELECT id FROM runs WHERE status = 'running')";
        sqlx::query(sql).bind(now()).execute(&mut *transaction).await?;
        sqlx::query("UPDATE runs SET status = 'pending' WHERE status = 'running'")
            .execute(&mut *transaction)
            .await?;
        Ok(transaction.commit().await?)
    }
}

/// Cancels the unfinished runs that no active experiment has.
pub(super) async fn cancel_unwanted(connection: &mut SqliteConnection) -> Result<Vec<i64>> {
    let sql = "UPDATE runs SET status = 'cancelled' WHERE status IN ('pending', 'running') AND id NOT IN (
                   SELECT run FROM experiment_runs WHERE experiment IN (SELECT id FROM experiments WHERE active))
               RETURNING id";
    Ok(sqlx::query_scalar(sql).fetch_all(connection).await?)
}
