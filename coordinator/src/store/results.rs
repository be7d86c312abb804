//! An experiment's results, row by row.

use std::collections::HashMap;

use anyhow::Result;
use serde_json::Value;
use sqlx::QueryBuilder;
use tokio_stream::StreamExt;

use super::{
    Reader,
    query::value_of,
    result_row::{ResultRow, Settings},
};
use crate::experiment::{
    RunId,
    specs::{METRIC_PREFIX, Moment, NUMERIC_COLUMNS, PRIMAL_INTEGRAL, TEXT_COLUMNS},
};

/// The (profit, distance) of each point, least profit first.
pub type Front = Vec<(f64, f64)>;

/// A program that sleeps is using its time, and one that waits for a core is not. Without the
/// sleep, which the first release did not measure, the clock's time has to do.
const USED_SECONDS: &str = "coalesce(cpu_seconds + sleep_seconds,
                                     iif(algorithm = 'command', max(cpu_seconds, wall_seconds), cpu_seconds)) AS used_seconds";

/// What every row is read with.
const COLUMNS: [&str; 24] = [
    "algorithm",
    "instance_set",
    "cpu",
    "time_factor",
    "instance",
    "label",
    "status",
    "run_id",
    "seed",
    "params",
    "stop",
    "goal",
    "distances",
    "feasible",
    "objective",
    "distance",
    "vehicles",
    "best_known",
    "best_known_vehicles",
    "claimed_objective",
    "cpu_seconds",
    "wall_seconds",
    "builds",
    USED_SECONDS,
];

/// The columns that `Reference` gives, so that tables, plots and `check` cannot disagree.
const GAPS: [&str; 2] = ["gap_percent", "extra_vehicles"];

impl Reader {
    /// Passes an experiment's rows to `visit`, one at a time. Of the rarer columns and the
    /// metrics, they have only those `named`. With a `moment`, they stand as they did then.
    pub async fn visit_results(
        &mut self,
        experiment: i64,
        named: &[&str],
        moment: Option<Moment>,
        mut visit: impl FnMut(&ResultRow) -> Result<()>,
    ) -> Result<()> {
        let is_wanted = |column: &&str| {
            named.contains(column) && !COLUMNS.contains(column) && !GAPS.contains(column)
        };
        let further = TEXT_COLUMNS.into_iter().chain(NUMERIC_COLUMNS).filter(is_wanted);
        let mut columns = Vec::from_iter(COLUMNS.into_iter().chain(further));
        let (mut sql, settings) =
            (QueryBuilder::new(format!("SELECT {}", columns.join(", "))), Settings::default());
        for (column, metric) in
            named.iter().filter_map(|name| Some((name, name.strip_prefix(METRIC_PREFIX)?)))
        {
            sql.push(", (SELECT value FROM run_metrics WHERE run = run_key AND name = ")
                .push_bind(metric)
                .push(")");
            columns.push(column);
        }
        let (passmark, needs_course) = (
            self.passmark(experiment).await?,
            moment.is_some() || named.contains(&PRIMAL_INTEGRAL),
        );
        if needs_course {
            sql.push(", (SELECT trace FROM solutions WHERE run = run_key) AS trace");
            for count in ["dropped_progress", "retimed_progress"] {
                sql.push(format!(
                    ", (SELECT {count} FROM outcomes WHERE run = run_key) AS {count}"
                ));
            }
        }
        sql.push(" FROM result_rows WHERE experiment_key = ").push_bind(experiment);
        let mut rows = sql.build().fetch(&mut self.connection);
        while let Some(row) = rows.try_next().await? {
            let mut row = ResultRow::read(&row, &columns, &settings, passmark.as_ref())?;
            if needs_course {
                row.follow(moment)?;
            }
            visit(&row)?;
        }
        Ok(())
    }

    /// Passes the rows of the view `results` to `visit`, or those of one version of an experiment.
    /// Gives the columns.
    pub async fn visit_view(
        &mut self,
        experiment: Option<i64>,
        mut visit: impl FnMut(Vec<Value>) -> Result<()>,
    ) -> Result<Vec<String>> {
        let columns: Vec<String> =
            sqlx::query_scalar("SELECT name FROM pragma_table_info('results') ORDER BY cid")
                .fetch_all(&mut self.connection)
                .await?;
        let mut sql = QueryBuilder::new(format!("SELECT {} FROM result_rows", columns.join(", ")));
        match experiment {
            Some(key) => sql.push(" WHERE experiment_key = ").push_bind(key),
            None => sql.push(" WHERE is_latest"),
        };
        let mut rows = sql.build().fetch(&mut self.connection);
        while let Some(row) = rows.try_next().await? {
            visit((0..columns.len()).map(|index| value_of(&row, index)).collect::<Result<_>>()?)?;
        }
        Ok(columns)
    }

    /// The front of each of their runs that has one, by run id.
    pub async fn fronts(&mut self, experiments: &[i64]) -> Result<HashMap<RunId, Front>> {
        let sql = "SELECT run_id, profit, distance FROM front_points f JOIN runs r ON r.id = f.run
                   WHERE run IN (SELECT run FROM experiment_runs WHERE experiment IN (SELECT value FROM json_each(?)))
                   ORDER BY run, point";
        let mut fronts: HashMap<RunId, Front> = HashMap::new();
        for (run_id, profit, distance) in sqlx::query_as::<_, (String, f64, f64)>(sql)
            .bind(serde_json::to_string(experiments)?)
            .fetch_all(&mut self.connection)
            .await?
        {
            fronts.entry(run_id.parse()?).or_default().push((profit, distance));
        }
        Ok(fronts)
    }
}
