//! What runs of outside programs have left: logs, metrics and the hashes of their code.

use std::collections::BTreeMap;

use anyhow::Result;

use super::Reader;

/// The SHA-256 of a program and of its scripts, by the names that the command gives them.
pub type Builds = BTreeMap<String, String>;

impl Reader {
    /// `None` if none was kept.
    pub async fn log(&mut self, run_id: &str) -> Result<Option<String>> {
        let sql = "SELECT text FROM runs r JOIN logs ON run = r.id WHERE run_id = ?";
        Ok(sqlx::query_scalar(sql).bind(run_id).fetch_optional(&mut self.connection).await?)
    }

    pub async fn metric_names(&mut self, experiment: i64) -> Result<Vec<String>> {
        let sql = "SELECT DISTINCT name FROM experiment_runs CROSS JOIN run_metrics USING (run) WHERE experiment = ?";
        Ok(sqlx::query_scalar(sql).bind(experiment).fetch_all(&mut self.connection).await?)
    }

    /// Each label of an experiment with the builds that its runs had, and how many had them.
    pub async fn builds(&mut self, experiment: i64) -> Result<Vec<(String, Builds, i64)>> {
        let sql = "SELECT label, builds, count(*) FROM result_rows WHERE experiment_key = ? AND builds IS NOT NULL GROUP BY 1, 2";
        let rows: Vec<(String, String, i64)> =
            sqlx::query_as(sql).bind(experiment).fetch_all(&mut self.connection).await?;
        rows.into_iter()
            .map(|(label, json, runs)| Ok((label, serde_json::from_str(&json)?, runs)))
            .collect()
    }
}
