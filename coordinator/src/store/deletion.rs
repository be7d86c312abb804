//! Deletes experiments, with the rows that nothing else uses.

use anyhow::Result;
use sqlx::{AssertSqlSafe, Connection, query, query_as};
use tracing::info;

use super::{
    Experiment, Reader, Writer, cancellation::cancel_unwanted, checkers::MARK_LATEST_ROWS,
    experiment_versions::PLAN_TABLES, programs::FILES_IN_USE,
};

/// What deleting some versions would delete.
pub struct Deletion {
    pub versions: Vec<Experiment>,
    /// The runs that nothing else uses.
    pub runs: i64,
    /// Those of `runs` that have a result.
    pub done_runs: i64,
    /// The runs that stay, because another version has them.
    pub shared_runs: i64,
    /// Those of `shared_runs` that stay only under another checker, and so lose a verdict.
    pub verdicts: i64,
    pub figures: i64,
}

/// `?1` is a JSON array of the versions' ids.
const OF_VERSIONS: &str = "experiment IN (SELECT value FROM json_each(?1))";

/// The tables that refer to `runs`, other than `experiment_runs`.
const RUN_TABLES: [&str; 7] =
    ["front_points", "run_metrics", "solutions", "outcomes", "logs", "placements", "attempts"];

const DELETE_THE_REST: &str = "
    DELETE FROM runs WHERE id IN freed;
    DROP TABLE freed;
    DELETE FROM experiments WHERE id IN (SELECT value FROM json_each(?1));
    UPDATE experiments SET is_latest = 1 WHERE (name, number) IN (
        SELECT name, max(number) FROM experiments GROUP BY name HAVING NOT max(is_latest));
    DELETE FROM configurations WHERE id NOT IN (
        SELECT configuration FROM runs UNION SELECT configuration FROM label_configurations);
    DELETE FROM instances WHERE id NOT IN (
        SELECT instance FROM runs UNION SELECT instance FROM experiment_instances);
    DELETE FROM checkers WHERE id NOT IN (SELECT checker FROM runs UNION SELECT checker FROM experiments);
    DELETE FROM answers WHERE id NOT IN (SELECT answer FROM runs WHERE answer NOT NULL);
    DELETE FROM workers WHERE id NOT IN (
        SELECT worker FROM attempts UNION SELECT worker FROM outcomes UNION SELECT worker FROM placements
        UNION SELECT worker FROM answers)";

/// SQL that deletes the files to which nothing refers.
pub fn delete_unused_files() -> String {
    format!("DELETE FROM main.files WHERE hash NOT IN (SELECT hash FROM ({FILES_IN_USE}))")
}

/// SQL for those of `runs` that no other version has.
fn unshared(runs: &str) -> String {
    format!("{runs} EXCEPT SELECT run FROM experiment_runs WHERE NOT {OF_VERSIONS}")
}

fn unshared_runs_of_versions() -> String {
    unshared(&format!("SELECT run FROM experiment_runs WHERE {OF_VERSIONS}"))
}

fn ids_json(versions: &[Experiment]) -> String {
    serde_json::Value::from_iter(versions.iter().map(|version| version.id)).to_string()
}

impl Reader {
    /// A name stands for all its versions, and `NAME@N` for one.
    pub async fn preview_deletion(&mut self, name: &str) -> Result<Deletion> {
        let named = self.experiment(Some(name)).await?;
        let is_all_versions = named.is_latest && named.name == name;
        let versions = if is_all_versions { self.versions_of(name).await? } else { vec![named] };
        let sql = format!(
            "WITH freed AS MATERIALIZED ({})
             SELECT count(*) FILTER (WHERE NOT stays), count(*) FILTER (WHERE NOT stays AND status = 'done'),
                    count(*) FILTER (WHERE stays AND status = 'done'),
                    (SELECT count(DISTINCT run) FROM experiment_runs WHERE {OF_VERSIONS}),
                    (SELECT count(*) FROM imports WHERE {OF_VERSIONS})
             FROM (SELECT status, answer NOT NULL AND answer IN (
                       SELECT answer FROM runs WHERE answer NOT NULL AND id NOT IN freed) AS stays
                   FROM runs WHERE id IN freed)",
            unshared_runs_of_versions()
        );
        let counts = query_as(AssertSqlSafe(sql)).bind(ids_json(&versions));
        let (runs, done_runs, verdicts, all_runs, figures): (i64, i64, i64, i64, i64) =
            counts.fetch_one(&mut self.connection).await?;
        Ok(Deletion { versions, runs, done_runs, shared_runs: all_runs - runs, verdicts, figures })
    }
}

impl Writer {
    /// Deletes these versions, and the runs that nothing else uses.
    pub async fn delete(&mut self, versions: &[Experiment]) -> Result<()> {
        self.delete_with_runs(versions, &unshared_runs_of_versions()).await?;
        info!("compacting the database");
        // The deletion stands even if the disk has no room for this.
        let _ = query("VACUUM").execute(&mut self.reader.connection).await;
        Ok(())
    }

    /// Deletes every other version, and all that this one does not use.
    pub async fn keep_only(&mut self, kept: i64) -> Result<()> {
        let mut others = self.reader.all_versions().await?;
        others.retain(|version| version.id != kept);
        self.delete_with_runs(&others, &unshared("SELECT id FROM runs")).await
    }

    /// `runs` is SQL that selects the runs to delete.
    async fn delete_with_runs(&mut self, versions: &[Experiment], runs: &str) -> Result<()> {
        let mut statements = vec![format!("CREATE TEMP TABLE freed AS {runs}")];
        statements
            .extend(RUN_TABLES.map(|table| format!("DELETE FROM {table} WHERE run IN freed")));
        for table in PLAN_TABLES.into_iter().chain(["imports"]) {
            statements.push(format!("DELETE FROM {table} WHERE {OF_VERSIONS}"));
        }
        statements.extend([
            DELETE_THE_REST.to_owned(),
            delete_unused_files(),
            MARK_LATEST_ROWS.to_owned(),
        ]);
        let connection = &mut self.reader.connection;
        // Checking the keys would search all cells for each deleted run.
        query("PRAGMA foreign_keys = off").execute(&mut *connection).await?;
        let mut transaction = connection.begin().await?;
        for sql in statements {
            query(AssertSqlSafe(sql)).bind(ids_json(versions)).execute(&mut *transaction).await?;
        }
        cancel_unwanted(&mut transaction, None).await?;
        transaction.commit().await?;
        query("PRAGMA foreign_keys = on").execute(connection).await?;
        Ok(())
    }
}
