//! Stores a plan, and compares one with what is stored.

use anyhow::Result;
use sqlx::{Connection, SqliteConnection};

use super::{Counts, Reader, Writer, imports, now, steering};
use crate::{
    BUILD, catalogue,
    plan::{Plan, PlannedRun, Recipe},
};

/// Runs go to SQLite as one JSON array per statement, which is far quicker than row by row.
const RUNS_PER_STATEMENT: usize = 10_000;

fn batches(plan: &Plan) -> impl Iterator<Item = Vec<PlannedRun>> {
    let mut runs = plan.runs();
    std::iter::from_fn(move || {
        Some(Vec::from_iter(runs.by_ref().take(RUNS_PER_STATEMENT))).filter(|b| !b.is_empty())
    })
}

impl Writer {
    /// Makes the experiment consist of the plan's runs, in one transaction. Runs that it had
    /// before stay stored. Gives its id, and the unfinished runs that are now cancelled as unwanted.
    pub async fn store_plan(&mut self, plan: &Plan) -> Result<(i64, Vec<i64>)> {
        let mut transaction = self.reader.connection.begin().await?;
        let is_known: bool =
            sqlx::query_scalar("SELECT count(*) > 0 FROM experiments WHERE name = ?")
                .bind(&plan.name)
                .fetch_one(&mut *transaction)
                .await?;
        let experiment = reset_experiment(&mut transaction, plan).await?;
        let instances = store_instances(&mut transaction, experiment, plan).await?;
        let configurations = store_labels(&mut transaction, experiment, plan).await?;
        store_runs(&mut transaction, experiment, plan, &instances, &configurations).await?;
        for (hash, content) in &plan.files {
            let sql = "INSERT INTO files (hash, content) VALUES (?, ?) ON CONFLICT DO NOTHING";
            sqlx::query(sql).bind(hash).bind(content).execute(&mut *transaction).await?;
        }
        for figures in &plan.published {
            imports::insert(&mut transaction, experiment, figures, true).await?;
        }
        imports::keep_labels_apart(&mut transaction, experiment).await?;
        let dropped =
            if is_known { steering::cancel_unwanted(&mut transaction).await? } else { Vec::new() };
        transaction.commit().await?;
        Ok((experiment, dropped))
    }
}

/// The runs gather in a temporary table and enter `runs` by one statement, because SQLite saves a
/// copy of each index page that a statement changes, and ids fall on all pages.
async fn store_runs(
    connection: &mut SqliteConnection,
    experiment: i64,
    plan: &Plan,
    instances: &[i64],
    configurations: &[i64],
) -> Result<()> {
    let sql = "CREATE TEMP TABLE planned (id, configuration, instance, seed, instance_position, label_position)";
    sqlx::query(sql).execute(&mut *connection).await?;
    for batch in batches(plan) {
        let rows = batch.iter().map(|r| {
            (&r.run_id, configurations[r.label], instances[r.instance], r.seed, r.instance, r.label)
        });
        let sql = "INSERT INTO planned
                   SELECT value ->> 0, value ->> 1, value ->> 2, value ->> 3, value ->> 4, value ->> 5 FROM jsonb_each(?)";
        sqlx::query(sql)
            .bind(serde_json::to_string(&rows.collect::<Vec<_>>())?)
            .execute(&mut *connection)
            .await?;
    }
    let sql = "INSERT INTO runs (run_id, configuration, instance, seed)
               SELECT id, configuration, instance, seed FROM planned WHERE true
               ON CONFLICT (run_id) DO UPDATE SET status = 'pending' WHERE status = 'cancelled'";
    sqlx::query(sql).execute(&mut *connection).await?;
    let sql = "INSERT INTO experiment_runs (experiment, position, instance_position, label_position, run)
               SELECT ?, p.rowid - 1, instance_position, label_position, (SELECT id FROM runs WHERE run_id = p.id)
               FROM planned p";
    sqlx::query(sql).bind(experiment).execute(&mut *connection).await?;
    sqlx::query("DROP TABLE planned").execute(connection).await?;
    Ok(())
}

async fn reset_experiment(connection: &mut SqliteConnection, plan: &Plan) -> Result<i64> {
    let experiment = sqlx::query_scalar(
        "INSERT INTO experiments (name, grid, tables, planned_at, version, git_commit) VALUES (?1, ?2, ?3, ?4, ?5, ?6)
         ON CONFLICT (name) DO UPDATE SET active = 1, grid = ?2, tables = ?3, planned_at = ?4, version = ?5, git_commit = ?6
         RETURNING id",
    )
    .bind(&plan.name)
    .bind(&plan.grid)
    .bind(serde_json::to_string(&plan.tables)?)
    .bind(now())
    .bind(BUILD.version)
    .bind(BUILD.commit)
    .fetch_one(&mut *connection)
    .await?;
    for sql in [
        "DELETE FROM experiment_runs WHERE experiment = ?",
        "DELETE FROM experiment_instances WHERE experiment = ?",
        "DELETE FROM experiment_labels WHERE experiment = ?",
        "DELETE FROM imports WHERE experiment = ? AND from_grid",
    ] {
        sqlx::query(sql).bind(experiment).execute(&mut *connection).await?;
    }
    Ok(experiment)
}

async fn store_instances(
    connection: &mut SqliteConnection,
    experiment: i64,
    plan: &Plan,
) -> Result<Vec<i64>> {
    let mut ids = Vec::new();
    for (named, position) in plan.instances.iter().zip(0_i64..) {
        let (instance, content) = (named.instance(), named.instance().to_json());
        let id = sqlx::query_scalar(
            "INSERT INTO instances (hash, stops, content) VALUES (?, ?, ?)
             ON CONFLICT (hash) DO UPDATE SET stops = stops RETURNING id",
        )
        .bind(catalogue::sha256(content.as_bytes()))
        .bind(instance.stops().len() as i64)
        .bind(&content)
        .fetch_one(&mut *connection)
        .await?;
        sqlx::query(
            "INSERT INTO experiment_instances (experiment, position, instance, instance_set, name, distances,
                                               best_known, best_known_vehicles, goal)
             VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
        )
        .bind(experiment)
        .bind(position)
        .bind(id)
        .bind(&named.set)
        .bind(&named.name)
        .bind(instance.distances.name())
        .bind(named.best_known.map(|best| best.cost))
        .bind(named.vehicles_to_match().map(|vehicles| vehicles as i64))
.bind(instance.goal.to_string())
        .execute(&mut *connection)
        .await?;
        ids.push(id);
    }
    Ok(ids)
}

async fn store_labels(
    connection: &mut SqliteConnection,
    experiment: i64,
    plan: &Plan,
) -> Result<Vec<i64>> {
    let mut ids = Vec::new();
    for (labelled, position) in plan.labels.iter().zip(0_i64..) {
        let recipe = Recipe::from(&labelled.configuration);
        let id = sqlx::query_scalar(
            "INSERT INTO configurations (algorithm, revision, params, stop) VALUES (?, ?, ?, ?)
             ON CONFLICT DO UPDATE SET revision = revision RETURNING id",
        )
        .bind(recipe.algorithm)
        .bind(recipe.revision)
        .bind(recipe.params)
        .bind(recipe.stop)
        .fetch_one(&mut *connection)
        .await?;
        sqlx::query("INSERT INTO experiment_labels (experiment, position, configuration, label) VALUES (?, ?, ?, ?)")
            .bind(experiment)
            .bind(position)
            .bind(id)
            .bind(&labelled.label)
            .execute(&mut *connection)
            .await?;
        ids.push(id);
    }
    Ok(ids)
}

impl Reader {
    /// Per label of a plan that need not be stored, how many of its runs are done or failed.
    pub async fn stored_of(&mut self, plan: &Plan) -> Result<Vec<Counts>> {
        let mut counts = vec![Counts::default(); plan.labels.len()];
        for batch in batches(plan) {
            let ids: Vec<&str> = batch.iter().map(|run| run.run_id.as_str()).collect();
            let stored: Vec<(u32, bool)> = sqlx::query_as(
                "SELECT key, status = 'done' FROM json_each(?) JOIN runs ON run_id = value
                 WHERE status IN ('done', 'failed')",
            )
            .bind(serde_json::to_string(&ids)?)
            .fetch_all(&mut self.connection)
            .await?;
            for (index, done) in stored {
                let counts = &mut counts[batch[index as usize].label];
                *if done { &mut counts.done } else { &mut counts.failed } += 1;
            }
        }
        Ok(counts)
    }
}
