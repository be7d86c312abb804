//! Grids' own checkers. A run has a row for each checker that judges it, and those rows share its answer.

use std::fmt;

use anyhow::Result;
use sqlx::{AssertSqlSafe, SqliteConnection, query, query_as, query_scalar};
use vrplab_worker::checker::Checker;

use super::Reader;
use crate::{output::count, planners::Plan};

/// In a column `checker`, this stands for vrplab's own.
pub const BUILT_IN: i64 = 0;
/// No run has this checker.
const NOT_STORED: i64 = -1;

/// Marks, of the rows of each run, the one whose version was planned last. Planning does so by itself.
pub const MARK_LATEST_ROWS: &str = "
    UPDATE main.runs SET is_latest = ranked.is_first FROM (
        SELECT id, row_number() OVER (PARTITION BY run_id ORDER BY planned_at DESC, id DESC) = 1 AS is_first
        FROM main.runs LEFT JOIN (
            SELECT run, max(planned_at) AS planned_at
            FROM main.experiments e JOIN main.experiment_runs ON experiment = e.id
            WHERE checker GROUP BY run) ON run = id
        WHERE checker) ranked
    WHERE runs.id = ranked.id AND is_latest != is_first";

/// Gives each pending row the answer that its run has under another checker.
pub const INHERIT_ANSWERS: &str = "
    UPDATE main.runs SET answer = (
        SELECT answer FROM main.runs sibling WHERE sibling.run_id = runs.run_id AND answer NOT NULL
        ORDER BY is_latest DESC, id DESC LIMIT 1)
    WHERE status = 'pending' AND answer IS NULL AND checker";

/// How an experiment's verdicts differ from those that an earlier checker gave on the same answers.
#[derive(Debug)]
pub struct VerdictChanges {
    compared: i64,
    now_infeasible: i64,
    now_feasible: i64,
    other_objective: i64,
}

impl fmt::Display for VerdictChanges {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kinds = [
            (self.now_infeasible, "from feasible to infeasible"),
            (self.now_feasible, "from infeasible to feasible"),
            (self.other_objective, "to another objective"),
        ];
        let changed = count(kinds.iter().map(|(answers, _)| answers).sum::<i64>(), "verdict");
        write!(f, "{changed} changed, of the {} that an earlier checker gave", self.compared)?;
        for (index, (answers, kind)) in kinds.iter().filter(|(answers, _)| *answers > 0).enumerate()
        {
            write!(f, "{} {answers} {kind}", if index == 0 { ":" } else { "," })?;
        }
        f.write_str(".")
    }
}

impl Reader {
    /// What the plan's runs have in their column `checker`.
    pub(super) async fn checker_key(&mut self, plan: &Plan) -> Result<i64> {
        let Some(checker) = &plan.checker else { return Ok(BUILT_IN) };
        let sql = "SELECT id FROM checkers WHERE identity = ?";
        let id =
            query_scalar(sql).bind(checker.identity()).fetch_optional(&mut self.connection).await?;
        Ok(id.unwrap_or(NOT_STORED))
    }

    /// The experiment's own checker, with its row id.
    pub async fn checker(&mut self, experiment: i64) -> Result<Option<(u32, Checker)>> {
        let sql = "SELECT c.id, json_set(identity, '$.seconds', seconds)
                   FROM experiments e JOIN checkers c ON c.id = checker WHERE e.id = ?";
        let row: Option<(u32, String)> =
            query_as(sql).bind(experiment).fetch_optional(&mut self.connection).await?;
        row.map(|(id, json)| Ok((id, serde_json::from_str(&json)?))).transpose()
    }

    /// Each answer is compared with its verdict in the last version that had another checker. `None` without any.
    pub async fn verdict_changes(&mut self, experiment: i64) -> Result<Option<VerdictChanges>> {
        // SQLite takes `objective` from the row that has the maximum.
        let sql = "WITH earlier AS MATERIALIZED (
                       SELECT answer, objective, max(planned_at) FROM experiments e
                       CROSS JOIN experiment_runs x ON x.experiment = e.id
                       JOIN runs r ON r.id = x.run JOIN outcomes o ON o.run = r.id
                       WHERE e.checker NOT IN (0, (SELECT checker FROM experiments WHERE id = ?1))
                       GROUP BY answer)
                   SELECT count(*),
                          count(*) FILTER (WHERE o.objective IS NULL AND earlier.objective NOT NULL),
                          count(*) FILTER (WHERE o.objective NOT NULL AND earlier.objective IS NULL),
                          count(*) FILTER (WHERE o.objective != earlier.objective)
                   FROM runs r JOIN outcomes o ON o.run = r.id JOIN earlier USING (answer)
                   WHERE r.id IN (SELECT run FROM experiment_runs WHERE experiment = ?1)";
        let (compared, now_infeasible, now_feasible, other_objective) =
            query_as(sql).bind(experiment).fetch_one(&mut self.connection).await?;
        Ok((compared > 0).then_some(VerdictChanges {
            compared,
            now_infeasible,
            now_feasible,
            other_objective,
        }))
    }
}

/// Returns what the column `checker` is to hold.
pub async fn add_checker(
    connection: &mut SqliteConnection,
    checker: Option<&Checker>,
) -> Result<i64> {
    let Some(checker) = checker else { return Ok(BUILT_IN) };
    let sql = "INSERT INTO checkers (identity, seconds) VALUES (?, ?)
               ON CONFLICT DO UPDATE SET seconds = excluded.seconds RETURNING id";
    Ok(query_scalar(sql)
        .bind(checker.identity())
        .bind(checker.seconds)
        .fetch_one(connection)
        .await?)
}

pub async fn checker_of(connection: &mut SqliteConnection, experiment: i64) -> Result<i64> {
    let sql = "SELECT checker FROM experiments WHERE id = ?";
    Ok(query_scalar(sql).bind(experiment).fetch_one(connection).await?)
}

/// Gives the experiment's pending runs, from position `from` on, what their solvers did under another checker: an
/// answer, or else a failure. These rows also become the latest of their runs.
pub async fn inherit_from_other_checkers(
    connection: &mut SqliteConnection,
    experiment: i64,
    from: i64,
) -> Result<()> {
    inherit_answers(connection, experiment, from).await?;
    // A run that has had an attempt is pending because the user has retried it. The other checker may be what
    // crashed a worker.
    let sql = "
        CREATE TEMP TABLE earlier_failures AS
            SELECT r.id AS pending, max(other.id) AS failed FROM experiment_runs x
            CROSS JOIN runs r ON r.id = x.run
            CROSS JOIN runs other ON other.run_id = r.run_id AND other.status = 'failed' AND other.crashes = 0
            WHERE experiment = ?1 AND position >= ?2 AND r.status = 'pending' AND r.answer IS NULL AND r.attempts = 0
            GROUP BY r.id;
        INSERT OR REPLACE INTO logs (run, text)
            SELECT pending, text FROM earlier_failures JOIN logs ON run = failed;
        UPDATE runs SET status = 'failed', attempts = other.attempts, error = other.error
            FROM earlier_failures JOIN runs other ON other.id = failed WHERE runs.id = pending;
        DROP TABLE earlier_failures;
        UPDATE runs SET is_latest = NOT is_latest
            WHERE is_latest != (checker = (SELECT checker FROM experiments WHERE id = ?1)) AND run_id IN (
                SELECT run_id FROM experiment_runs CROSS JOIN runs r ON r.id = run
                WHERE experiment = ?1 AND position >= ?2)";
    query(sql).bind(experiment).bind(from).execute(connection).await?;
    Ok(())
}

/// The part of [`inherit_from_other_checkers`] that gives answers.
pub async fn inherit_answers(
    connection: &mut SqliteConnection,
    experiment: i64,
    from: i64,
) -> Result<()> {
    let sql = format!(
        "{INHERIT_ANSWERS} AND id IN (SELECT run FROM experiment_runs WHERE experiment = ? AND position >= ?)"
    );
    query(AssertSqlSafe(sql)).bind(experiment).bind(from).execute(connection).await?;
    Ok(())
}

/// Makes the experiment's unchecked runs pending, so that their answers are judged again.
pub async fn requeue_unchecked(connection: &mut SqliteConnection, experiment: i64) -> Result<()> {
    let sql = "UPDATE runs SET status = 'pending', crashes = 0, error = NULL
               WHERE status = 'unchecked' AND id IN (SELECT run FROM experiment_runs WHERE experiment = ?)";
    query(sql).bind(experiment).execute(connection).await?;
    Ok(())
}
