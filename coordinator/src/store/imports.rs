//! Stores published figures.

use anyhow::Result;
use sqlx::{Connection, SqliteConnection, query, query_as, query_scalar};

use super::{Reader, Writer, now, sql::execute_values};
use crate::{
    benchmarks::{published::PublishedResults, reference::Reference},
    version::BUILD,
};

/// The columns of `imports` after `experiment`.
pub const IMPORT_COLUMNS: &str = "
    file, from_grid, algorithm, label, params, instance_set, instance, seed,
    objective, seconds, best_known, is_cost";

impl Reader {
    /// Whether the experiment of this name has figures that its grid does not name.
    pub async fn has_imports(&mut self, name: &str) -> Result<bool> {
        let sql = "SELECT count(*) > 0 FROM experiments e JOIN imports ON experiment = e.id
                   WHERE name = ? AND is_latest AND NOT from_grid";
        Ok(query_scalar(sql).bind(name).fetch_one(&mut self.connection).await?)
    }
}

impl Writer {
    /// Adds figures to an experiment, which it creates if need be. They replace earlier imports of
    /// the same label on the same instance; it returns the number of those.
    pub async fn import(&mut self, name: &str, figures: &PublishedResults) -> Result<u64> {
        let mut transaction = self.reader.connection.begin().await?;
        let sql = "INSERT INTO experiments (name, planned_at, created_at, version, git_commit)
                   VALUES (?1, ?2, ?2, ?3, ?4)
                   ON CONFLICT (name) WHERE is_latest DO UPDATE SET name = name RETURNING id";
        let insert =
            query_scalar(sql).bind(name).bind(now()).bind(BUILD.version).bind(BUILD.commit);
        let experiment: i64 = insert.fetch_one(&mut *transaction).await?;
        let keys = Vec::from_iter(figures.rows.iter().map(|row| [&row.label, &row.instance]));
        let keys = serde_json::to_string(&keys)?;
        let sql = "WITH new (label, instance) AS (SELECT value ->> 0, value ->> 1 FROM json_each(?))
                   DELETE FROM imports WHERE experiment = ? AND NOT from_grid AND (label, instance) IN (
                       SELECT label, instance FROM new
                       UNION SELECT label || ' (published)', instance FROM new)";
        let replaced = query(sql).bind(keys).bind(experiment).execute(&mut *transaction).await?;
        insert_figures(&mut transaction, experiment, figures, false).await?;
        reconcile_figures(&mut transaction, experiment).await?;
        transaction.commit().await?;
        Ok(replaced.rows_affected())
    }
}

pub async fn insert_figures(
    connection: &mut SqliteConnection,
    experiment: i64,
    figures: &PublishedResults,
    from_grid: bool,
) -> sqlx::Result<()> {
    let sql = format!("INSERT INTO imports (experiment, {IMPORT_COLUMNS})");
    execute_values(connection, [sql.as_str(), ""], &figures.rows, |mut row, figure| {
        row.push_bind(experiment).push_bind(&figures.file).push_bind(from_grid);
        row.push_bind(&figure.algorithm).push_bind(&figure.label);
        row.push_bind(serde_json::Value::from(figure.params.clone()).to_string());
        row.push_bind(&figure.instance_set).push_bind(&figure.instance).push_bind(figure.seed);
        row.push_bind(figure.objective).push_bind(figure.seconds);
        row.push_bind(figure.best_known).push_bind(figures.are_costs);
    })
    .await
}

/// Gives each figure the set and the reference that the runs on its instance have, and a label that
/// no run has. Must follow every change to an experiment's figures, labels or instances.
pub async fn reconcile_figures(connection: &mut SqliteConnection, experiment: i64) -> Result<()> {
    let sql = "SELECT name, instance_set, best_known, best_known_vehicles * 1.0, goal
               FROM experiment_instances
               WHERE experiment = ?1 AND name IN (SELECT instance FROM imports WHERE experiment = ?1)";
    let instances: Vec<(String, Option<String>, Option<f64>, _, String)> =
        query_as(sql).bind(experiment).fetch_all(&mut *connection).await?;
    let sql = [
        "UPDATE imports SET instance_set = new.column3, best_known = iif(is_cost, new.column4, NULL)
         FROM (",
        ") AS new WHERE experiment = new.column1 AND instance = new.column2 AND is_cost IS NOT NULL",
    ];
    execute_values(connection, sql, instances, |mut row, (name, set, cost, vehicles, goal)| {
        let cost = cost
            .and_then(|cost| Reference::new(cost, vehicles, goal.parse().ok()?).cost_for_figures());
        row.push_bind(experiment).push_bind(name).push_bind(set).push_bind(cost);
    })
    .await?;
    // Figures that came before the grid's checker may have the catalogue's values, which are for other problems.
    let sql = "UPDATE imports SET instance_set = NULL, best_known = NULL
               WHERE experiment = ?1
                 AND instance NOT IN (SELECT name FROM experiment_instances WHERE experiment = ?1)
                 AND EXISTS (SELECT 1 FROM experiment_instances WHERE experiment = ?1 AND goal IN ('min', 'max'))";
    query(sql).bind(experiment).execute(&mut *connection).await?;
    // Under one label, tables would pool figures with runs.
    let sql = "UPDATE imports SET label = label || ' (published)'
               WHERE experiment = ?1 AND label IN (SELECT label FROM experiment_labels WHERE experiment = ?1)";
    while query(sql).bind(experiment).execute(&mut *connection).await?.rows_affected() > 0 {}
    Ok(())
}
