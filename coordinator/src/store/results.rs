//! Reads an experiment's results: rows, convergence and fronts.

use std::collections::HashMap;

use anyhow::{Error, Result};
use serde_json::Value;
use sqlx::{AssertSqlSafe, QueryBuilder, query_as, query_scalar};
use tokio_stream::StreamExt;
use vrplab_solver_core::{Goal, TracePoint};

use super::{
    Reader,
    query::values_of,
    result_row::{ResultRow, SettingsCache, parse_trace},
};
use crate::experiment::{
    RunId,
    convergence::Convergence,
    specs::{Checkpoint, Column, METRIC_PREFIX, PRIMAL_INTEGRAL},
};

/// The (profit, distance) of each point, least profit first.
pub type Front = Vec<(f64, f64)>;

/// What a speed-up needs to know of a run. Its times are not scaled.
pub struct ThreadedRun {
    pub threads: u32,
    /// Equal for runs that differ only in their threads, instances and seeds.
    pub setting: String,
    pub wall_seconds: f64,
    pub wall_limit: Option<f64>,
}

/// The columns that every row is read with.
const BASE_COLUMNS: &str = "
    algorithm, instance_set, cpu, time_factor, instance, label, status, run_id, seed, params, stop,
    goal, distances, feasible, objective, distance, vehicles, best_known, best_known_vehicles,
    claimed_objective, cpu_seconds, wall_seconds, sleep_seconds, builds, run_key, start_seconds, gpu_name";

/// The time on the clock of the limit. Sleep counts as CPU time, and waiting for a core does not. The first release
/// did not measure sleep, so its programs are charged their wall time.
pub(super) const USED_SECONDS: &str = "
    CASE WHEN instr(stop, '\"wall\"') THEN wall_seconds
         ELSE coalesce(cpu_seconds + sleep_seconds,
                       iif(algorithm = 'command', max(cpu_seconds, wall_seconds), cpu_seconds))
    END";

const PROGRESS: &str = "
    (SELECT trace FROM solutions WHERE run = run_key) AS trace,
    (SELECT dropped_progress FROM outcomes WHERE run = run_key) AS dropped_progress,
    (SELECT retimed_progress FROM outcomes WHERE run = run_key) AS retimed_progress";

/// `Reference` computes these, so that tables, plots and `check` cannot disagree.
const GAP_COLUMNS: [&str; 2] = ["gap_percent", "extra_vehicles"];

impl Reader {
    /// `Min` or `Max` for a problem of one's own, and `Cost` for any other. `None` without instances.
    pub async fn goal(&mut self, experiment: i64) -> Result<Option<Goal>> {
        let sql = "SELECT goal FROM experiment_instances WHERE experiment = ? LIMIT 1";
        let name: Option<String> =
            query_scalar(sql).bind(experiment).fetch_optional(&mut self.connection).await?;
        let goal = name.map(|name| name.parse::<Goal>()).transpose().map_err(Error::msg)?;
        Ok(goal.map(|goal| if goal.is_own() { goal } else { Goal::Cost }))
    }

    /// Passes an experiment's rows to `visit`, one at a time. Beyond the base columns, they have only
    /// the `named` columns and metrics. With a `moment`, they have the values of that moment.
    pub async fn visit_results(
        &mut self,
        experiment: i64,
        named: &[&str],
        moment: Option<Checkpoint>,
        mut visit: impl FnMut(&ResultRow) -> Result<()>,
    ) -> Result<()> {
        let mut columns: Vec<&str> = BASE_COLUMNS.split(',').map(str::trim).collect();
        for name in Column::names(Column::is_stored) {
            if named.contains(&name) && !columns.contains(&name) && !GAP_COLUMNS.contains(&name) {
                columns.push(name);
            }
        }
        let mut sql = QueryBuilder::new(format!("SELECT {}", columns.join(", ")));
        for &name in named {
            let Some(metric) = name.strip_prefix(METRIC_PREFIX) else { continue };
            sql.push(", (SELECT value FROM run_metrics WHERE run = run_key AND name = ");
            sql.push_bind(metric).push(")");
            columns.push(name);
        }
        sql.push(",").push(USED_SECONDS).push(" AS used_seconds");
        let needs_convergence = moment.is_some() || named.contains(&PRIMAL_INTEGRAL);
        if needs_convergence {
            sql.push(",").push(PROGRESS);
        }
        sql.push(" FROM result_rows WHERE experiment_key = ").push_bind(experiment);
        let passmark = self.passmark(experiment).await?;
        let settings = SettingsCache::default();
        let goal = self.goal(experiment).await?.unwrap_or_default();
        let mut rows = sql.build().fetch(&mut self.connection);
        while let Some(row) = rows.try_next().await? {
            let mut row = ResultRow::read(&row, &columns, &settings, passmark.as_ref(), goal)?;
            if needs_convergence {
                row.read_convergence(moment)?;
            }
            visit(&row)?;
        }
        Ok(())
    }

    /// Passes the rows of the view `results` to `visit`, or those of one version of an experiment.
    /// Returns the names of the columns.
    pub async fn visit_view(
        &mut self,
        experiment: Option<i64>,
        mut visit: impl FnMut(Vec<Value>) -> Result<()>,
    ) -> Result<Vec<String>> {
        let sql = "SELECT name FROM pragma_table_info('results') ORDER BY cid";
        let columns: Vec<String> = query_scalar(sql).fetch_all(&mut self.connection).await?;
        let mut sql = QueryBuilder::new(format!("SELECT {} FROM result_rows", columns.join(", ")));
        match experiment {
            Some(id) => sql.push(" WHERE experiment_key = ").push_bind(id),
            None => sql.push(" WHERE is_latest"),
        };
        let mut rows = sql.build().fetch(&mut self.connection);
        while let Some(row) = rows.try_next().await? {
            visit(values_of(&row)?)?;
        }
        Ok(columns)
    }

    /// The unscaled convergence and the CPU seconds of the done runs with these keys. An unknown count is 0.
    pub async fn convergences(
        &mut self,
        runs: &[i64],
        goal: Goal,
    ) -> Result<Vec<(Convergence, f64)>> {
        let sql = format!(
            "SELECT trace, coalesce(iterations, 0), coalesce(evaluations, 0), cpu_seconds, {USED_SECONDS}, objective
             FROM json_each(?) CROSS JOIN outcomes o ON o.run = value
             JOIN solutions s ON s.run = o.run
             JOIN runs r ON r.id = o.run
             JOIN configurations c ON c.id = r.configuration
             ORDER BY key");
        let ids = serde_json::to_string(runs)?;
        let rows: Vec<(String, u64, u64, f64, f64, Option<f64>)> =
            query_as(AssertSqlSafe(sql)).bind(ids).fetch_all(&mut self.connection).await?;
        let mut convergences = Vec::new();
        for (trace, iteration, evaluations, cpu_seconds, seconds, objective) in rows {
            let end = objective.map(|objective| TracePoint {
                iteration,
                evaluations,
                seconds,
                objective,
            });
            convergences.push((Convergence::new(parse_trace(&trace)?, end, goal), cpu_seconds));
        }
        Ok(convergences)
    }

    /// The done runs with these keys. A parameter `threads` counts where a run declares none.
    pub async fn threaded_runs(&mut self, runs: &[i64]) -> Result<Vec<ThreadedRun>> {
        let sql = r#"SELECT max(CAST(coalesce(all_params ->> '$."command.threads"', all_params ->> '$.threads', 1)
                                     AS INTEGER), 1),
                            json_array(algorithm, revision, stop, start_id,
                                       json_remove(all_params, '$."command.threads"', '$.threads')),
                            wall_seconds,
                            iif(stop ->> '$.clock' = 'wall',
                                (stop ->> '$.seconds') / coalesce(time_factor, 1.0) + coalesce(start_seconds, 0.0), NULL)
                     FROM json_each(?) CROSS JOIN outcomes o ON o.run = value
                     JOIN runs r ON r.id = o.run
                     JOIN configurations c ON c.id = r.configuration
                     ORDER BY key"#;
        let rows: Vec<(u32, String, f64, Option<f64>)> = query_as(sql)
            .bind(serde_json::to_string(runs)?)
            .fetch_all(&mut self.connection)
            .await?;
        let run = |(threads, setting, wall_seconds, wall_limit)| ThreadedRun {
            threads,
            setting,
            wall_seconds,
            wall_limit,
        };
        Ok(rows.into_iter().map(run).collect())
    }

    /// The front of each run of these experiments that has one.
    pub async fn fronts(&mut self, experiments: &[i64]) -> Result<HashMap<RunId, Front>> {
        let sql = "SELECT run_id, profit, distance FROM front_points f JOIN runs r ON r.id = f.run
                   WHERE run IN (SELECT run FROM experiment_runs
                                 WHERE experiment IN (SELECT value FROM json_each(?)))
                   ORDER BY run, point";
        let ids = serde_json::to_string(experiments)?;
        let points: Vec<(String, f64, f64)> =
            query_as(sql).bind(ids).fetch_all(&mut self.connection).await?;
        let mut fronts: HashMap<RunId, Front> = HashMap::new();
        for (run_id, profit, distance) in points {
            fronts.entry(run_id.parse()?).or_default().push((profit, distance));
        }
        Ok(fronts)
    }
}
