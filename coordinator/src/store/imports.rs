//! Stores published figures.

use anyhow::Result;
use sqlx::{Connection, SqliteConnection};

use super::{Writer, now, records::execute};
use crate::{
    experiment::{published::Figures, reference::Reference},
    version::BUILD,
};

impl Writer {
    /// Adds figures to an experiment, which it creates if need be. They replace earlier imports of
    /// the same label on the same instance; it gives the number of those.
    pub async fn import(&mut self, experiment: &str, figures: &Figures) -> Result<u64> {
        let mut transaction = self.reader.connection.begin().await?;
        let experiment: i64 = sqlx::query_scalar(
            "INSERT INTO experiments (name, planned_at, created_at, version, git_commit) VALUES (?1, ?2, ?2, ?3, ?4)
             ON CONFLICT (name) WHERE is_latest DO UPDATE SET name = name RETURNING id",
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
        fit_beside_runs(&mut transaction, experiment).await?;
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
                              seed, objective, seconds, best_known, is_cost) ",
        "",
    ];
    Ok(execute(connection, sql, &figures.rows, |mut row, figure| {
        row.push_bind(experiment).push_bind(&figures.file).push_bind(from_grid);
        row.push_bind(&figure.algorithm).push_bind(&figure.label);
        row.push_bind(serde_json::Value::from(figure.params.clone()).to_string());
        row.push_bind(&figure.instance_set).push_bind(&figure.instance).push_bind(figure.seed);
        row.push_bind(figure.objective)
            .push_bind(figure.seconds)
            .push_bind(figure.best_known)
            .push_bind(figures.are_costs);
    })
    .await?)
}

/// Must follow every change to an experiment's figures, labels or instances.
pub(super) async fn fit_beside_runs(
    connection: &mut SqliteConnection,
    experiment: i64,
) -> Result<()> {
    share_references(connection, experiment).await?;
    keep_labels_apart(connection, experiment).await
}

/// A figure on one of the experiment's instances has the set and the reference that its runs have.
async fn share_references(connection: &mut SqliteConnection, experiment: i64) -> Result<()> {
    let sql = "SELECT name, instance_set, best_known, best_known_vehicles * 1.0, goal FROM experiment_instances
               WHERE experiment = ?1 AND name IN (SELECT instance FROM imports WHERE experiment = ?1)";
    let own = sqlx::query_as::<_, (String, Option<String>, Option<f64>, _, String)>(sql)
        .bind(experiment)
        .fetch_all(&mut *connection)
        .await?;
    let sql = [
        "UPDATE imports SET instance_set = own.column3, best_known = iif(is_cost, own.column4, NULL) FROM (",
        ") AS own WHERE experiment = own.column1 AND instance = own.column2 AND is_cost IS NOT NULL",
    ];
    Ok(execute(connection, sql, own, |mut row, (name, set, cost, vehicles, goal)| {
        let cost = cost
            .and_then(|cost| Reference::new(cost, vehicles, goal.parse().ok()?).cost_for_figures());
        row.push_bind(experiment).push_bind(name).push_bind(set).push_bind(cost);
    })
    .await?)
}

/// Keeps published figures from sharing a label with runs, which would pool the two.
async fn keep_labels_apart(connection: &mut SqliteConnection, experiment: i64) -> Result<()> {
    let sql = "UPDATE imports SET label = label || ' (published)'
               WHERE experiment = ?1 AND label IN (SELECT label FROM experiment_labels WHERE experiment = ?1)";
    while sqlx::query(sql).bind(experiment).execute(&mut *connection).await?.rows_affected() > 0 {}
    Ok(())
}
