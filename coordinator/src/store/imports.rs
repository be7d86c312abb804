//! Stores published figures.

use anyhow::Result;
use sqlx::{Connection, SqliteConnection};

use super::{Writer, journal::execute, now};
use crate::{BUILD, published::Figures};

impl Writer {
    /// Adds figures to an experiment, which it creates if need be. They replace earlier imports of
    /// the same label on the same instance; it gives the number of those.
    pub async fn import(&mut self, experiment: &str, figures: &Figures) -> Result<u64> {
        let mut transaction = self.reader.connection.begin().await?;
        let experiment: i64 = sqlx::query_scalar(
            "INSERT INTO experiments (name, planned_at, version, git_commit) VALUES (?, ?, ?, ?)
             ON CONFLICT (name) DO UPDATE SET name = name RETURNING id",
        )
        .bind(experiment)
        .bind(now())
        .bind(BUILD.version)
        .bind(BUILD.commit)
        .fetch_one(&mut *transaction)
        .await?;
        let keys: Vec<[&str; 2]> =
            figures.rows.iter().map(|figure| [figure.label.as_str(), &figure.instance]).collect();
        let replaced = sqlx::query(
            "WITH new (label, instance) AS (SELECT value ->> 0, value ->> 1 FROM json_each(?))
             DELETE FROM imports WHERE experiment = ? AND NOT from_grid AND (label, instance) IN (
                 SELECT label, instance FROM new UNION SELECT label || ' (published)', instance FROM new)",
        )
        .bind(serde_json::to_string(&keys)?)
        .bind(experiment)
        .execute(&mut *transaction)
        .await?;
        insert(&mut transaction, experiment, figures, false).await?;
        keep_labels_apart(&mut transaction, experiment).await?;
        transaction.commit().await?;
        Ok(replaced.rows_affected())
    }
}

pub(super) async fn insert(
    connection: &mut SqliteConnection,
    experiment: i64,
    figures: &Figures,
    from_grid: bool,
) -> Result<()> {
    let sql = [
        "INSERT INTO imports (experiment, file, from_grid, algorithm, label, params, instance_set, instance,
                              seed, objective, seconds, best_known) ",
        "",
    ];
    Ok(execute(connection, sql, &figures.rows, |mut row, figure| {
        row.push_bind(experiment).push_bind(&figures.file).push_bind(from_grid);
        row.push_bind(&figure.algorithm).push_bind(&figure.label);
        row.push_bind(serde_json::Value::from(figure.params.clone()).to_string());
        row.push_bind(&figure.instance_set).push_bind(&figure.instance).push_bind(figure.seed);
        row.push_bind(figure.objective).push_bind(figure.seconds).push_bind(figure.best_known);
    })
    .await?)
}

/// Keeps published figures from sharing a label with runs, which would pool the two.
pub(super) async fn keep_labels_apart(
    connection: &mut SqliteConnection,
    experiment: i64,
) -> Result<()> {
    let sql = "UPDATE imports SET label = label || ' (published)'
               WHERE experiment = ?1 AND label IN (SELECT label FROM experiment_labels WHERE experiment = ?1)";
    while sqlx::query(sql).bind(experiment).execute(&mut *connection).await?.rows_affected() > 0 {}
    Ok(())
}
