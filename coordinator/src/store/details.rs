//! What reports and the live page read beside the results: traces, lists of runs and the pace.

use anyhow::Result;
use sqlx::AssertSqlSafe;
use vrplab_solver_core::TracePoint;

use super::{Reader, now};
use crate::experiment::{RunId, course::Course};

#[derive(Debug)]
pub struct ListedRun {
    pub run_id: String,
    pub label: String,
    pub instance: String,
    pub seed: i64,
    /// Its status, or `infeasible`.
    pub state: String,
    pub objective: Option<f64>,
    /// The start of why it failed or is infeasible.
    pub reason: String,
    /// While it is running.
    pub worker: Option<String>,
}

from_row!(ListedRun { run_id, label, instance, seed, state, objective, reason, worker });

#[derive(Clone, Copy)]
pub enum RunFilter {
    Running,
    /// The done runs that come last in the order of dispatch.
    Latest,
    Troubled,
    /// From this place in that order.
    From(i64),
}

impl Reader {
    pub async fn list_runs(
        &mut self,
        experiment: i64,
        filter: RunFilter,
        most: i64,
    ) -> Result<Vec<ListedRun>> {
        let (condition, order) = match filter {
            RunFilter::Running => {
                ("x.run IN (SELECT id FROM runs WHERE status = 'running')".to_owned(), "ASC")
            }
            RunFilter::Latest => ("o.run IS NOT NULL".to_owned(), "DESC"),
            RunFilter::Troubled => ("(status = 'failed' OR NOT feasible)".to_owned(), "ASC"),
            RunFilter::From(place) => (format!("x.position >= {place}"), "ASC"),
        };
        let sql = format!(
            "SELECT run_id, label, i.name AS instance, seed, iif(NOT feasible, 'infeasible', status) AS state, objective,
                 iif(error IS NULL, substr(coalesce(violations, ''), 1, 600), error) AS reason,
                 (SELECT name FROM attempts a JOIN workers w ON w.id = a.worker WHERE a.run = r.id AND ending IS NULL) AS worker
             FROM experiment_runs x CROSS JOIN runs r ON r.id = x.run LEFT JOIN outcomes o ON o.run = x.run
             CROSS JOIN experiment_labels l ON l.experiment = x.experiment AND l.position = label_position
             CROSS JOIN experiment_instances i ON i.experiment = x.experiment AND i.position = instance_position
             WHERE x.experiment = ? AND {condition} ORDER BY x.position {order} LIMIT ?"
        );
        Ok(sqlx::query_as(AssertSqlSafe(sql))
            .bind(experiment)
            .bind(most)
            .fetch_all(&mut self.connection)
            .await?)
    }

    /// A run's label and its instance's name, in some experiment that has it.
    pub async fn names_of_run(&mut self, run_id: &str) -> Result<Option<(String, String)>> {
        let sql = "SELECT label, name FROM runs r JOIN label_configurations c USING (configuration)
                   JOIN experiment_labels l ON l.experiment = c.experiment AND l.position = label_position
                   JOIN experiment_instances i ON i.experiment = l.experiment AND i.instance = r.instance
                   WHERE run_id = ? ORDER BY l.experiment DESC LIMIT 1";
        Ok(sqlx::query_as(sql).bind(run_id).fetch_optional(&mut self.connection).await?)
    }

    /// The seconds between an experiment's results, over the attempts begun after a moment.
    pub async fn pace(&mut self, experiment: i64, since: f64) -> Result<Option<f64>> {
        // A run under way is, on average, half done.
        let sql = "SELECT (? - min(started_at)) / (nullif(total(ending IN ('done', 'failed')), 0) + total(ending IS NULL) / 2)
                   FROM experiment_runs JOIN attempts USING (run) WHERE experiment = ? AND started_at >= ?";
        Ok(sqlx::query_scalar(sql)
            .bind(now())
            .bind(experiment)
            .bind(since)
            .fetch_one(&mut self.connection)
            .await?)
    }

    /// The course of each of these finished runs, in its own time, and its CPU seconds. A count that is unknown is 0.
    pub async fn courses(&mut self, runs: &[RunId]) -> Result<Vec<(Course, f64)>> {
        let sql = "SELECT trace, coalesce(iterations, 0), coalesce(evaluations, 0), cpu_seconds, coalesce(sleep_seconds, 0.0), objective
                   FROM json_each(?) CROSS JOIN runs r ON run_id = value JOIN outcomes o ON o.run = r.id
                   JOIN solutions s ON s.run = r.id ORDER BY key";
        let rows: Vec<(String, u64, u64, f64, f64, Option<f64>)> = sqlx::query_as(sql)
            .bind(serde_json::to_string(runs)?)
            .fetch_all(&mut self.connection)
            .await?;
        let course = |(json, iteration, evaluations, cpu, sleep, objective): (
            String,
            _,
            _,
            f64,
            f64,
            Option<f64>,
        )| {
            let end = objective.map(|objective| TracePoint {
                iteration,
                evaluations,
                seconds: cpu + sleep,
                objective,
            });
            Ok((Course::of(trace_of(&json)?, end), cpu))
        };
        rows.into_iter().map(course).collect()
    }

    /// The settings that every label of an experiment has one value of, each with its number of
    /// values if that is above one.
    pub async fn varying_settings(&mut self, experiment: i64) -> Result<Vec<(String, u32)>> {
        let sql = "SELECT key, count(DISTINCT value) AS levels FROM (
                       SELECT key, value FROM label_configurations JOIN configurations c ON c.id = configuration,
                              json_each(json_set(json_patch(all_params, stop), '$.algorithm', algorithm))
                       WHERE experiment = ?1 AND key != 'command.hashes' GROUP BY label_position, key HAVING count(DISTINCT value) = 1
                   ) GROUP BY key
                   HAVING levels > 1 AND count(*) = (SELECT count(*) FROM experiment_labels WHERE experiment = ?1)";
        Ok(sqlx::query_as(sql).bind(experiment).fetch_all(&mut self.connection).await?)
    }

    /// The column `solution` of one point of a run's front.
    pub async fn front_point(&mut self, run_id: &str, point: u32) -> Result<Option<String>> {
        let sql = "SELECT solution FROM fronts WHERE run_id = ? AND point = ?";
        Ok(sqlx::query_scalar(sql)
            .bind(run_id)
            .bind(point)
            .fetch_optional(&mut self.connection)
            .await?)
    }
}

/// Reads the column `trace`.
pub(super) fn trace_of(json: &str) -> Result<Vec<TracePoint>> {
    let points: Vec<(Option<u64>, Option<u64>, f64, f64)> = serde_json::from_str(json)?;
    let point = |(iteration, evaluations, seconds, objective): (Option<u64>, Option<u64>, _, _)| {
        TracePoint {
            iteration: iteration.unwrap_or(0),
            evaluations: evaluations.unwrap_or(0),
            seconds,
            objective,
        }
    };
    Ok(points.into_iter().map(point).collect())
}
