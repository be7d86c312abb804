//! An experiment's results, row by row.

use std::{cell::RefCell, collections::HashMap};

use anyhow::Result;
use serde_json::{Map, Value};
use sqlx::{QueryBuilder, Row, sqlite::SqliteRow};
use tokio_stream::StreamExt;
use vrplab_solver_core::Goal;

use super::{Reader, query::value_of};
use crate::experiment::{
    RunId,
    reference::{Measures, Reference, Standing},
    specs::{METRIC_PREFIX, NUMERIC_COLUMNS, TEXT_COLUMNS},
};

/// The (profit, distance) of each point, least profit first.
pub type Front = Vec<(f64, f64)>;

/// A program that sleeps is using its time, and one that waits for a core is not. Without the
/// sleep, which the first release did not measure, the clock's time has to do.
const USED_SECONDS: &str = "coalesce(cpu_seconds + sleep_seconds,
                                     iif(algorithm = 'command', max(cpu_seconds, wall_seconds), cpu_seconds)) AS used_seconds";

/// What every row is read with.
const COLUMNS: [&str; 19] = [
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
    "builds",
    USED_SECONDS,
];

/// The columns that `Reference` gives, so that tables, plots and `check` cannot disagree.
const GAPS: [&str; 2] = ["gap_percent", "extra_vehicles"];

/// Parsed parameters and stop rules, by their text.
type Settings = RefCell<HashMap<String, Map<String, Value>>>;

/// A run of an experiment, or a published figure.
pub struct ResultRow<'r> {
    pub instance: &'r str,
    pub label: &'r str,
    pub status: &'r str,
    /// `None` for a published figure.
    pub run_id: Option<RunId>,
    pub seed: Option<i64>,
    /// As JSON.
    pub params: &'r str,
    pub goal: Option<Goal>,
    /// The name of the distance convention.
    pub distances: Option<&'r str>,
    pub feasible: Option<bool>,
    pub best_known: Option<Reference>,
    /// Of a feasible plan, or of a published figure.
    pub measures: Option<Measures>,
    /// The solver stated another cost than the checker found.
    pub claims_otherwise: bool,
    /// As JSON, for an outside program.
    pub builds: Option<&'r str>,
    stop: Option<&'r str>,
    row: &'r SqliteRow,
    columns: &'r [&'r str],
    settings: &'r Settings,
}

impl<'r> ResultRow<'r> {
    fn read(row: &'r SqliteRow, columns: &'r [&'r str], settings: &'r Settings) -> Result<Self> {
        let number = |name: &str| row.try_get::<Option<f64>, _>(name);
        let count = |name: &str| {
            row.try_get::<Option<i64>, _>(name).map(|count| count.map(|count| count as f64))
        };
        let text = |name: &str| row.try_get::<Option<&str>, _>(name);
        let (distance, vehicles, known_vehicles) =
            (number("distance")?, count("vehicles")?, count("best_known_vehicles")?);
        let goal = text("goal")?.map(str::parse).transpose().map_err(anyhow::Error::msg)?;
        Ok(Self {
            instance: row.try_get("instance")?,
            label: row.try_get("label")?,
            status: row.try_get("status")?,
            run_id: text("run_id")?.map(str::parse).transpose()?,
            seed: row.try_get("seed")?,
            params: row.try_get("params")?,
            goal,
            distances: text("distances")?,
            feasible: row.try_get("feasible")?,
            claims_otherwise: number("claimed_objective")?.is_some(),
            builds: text("builds")?,
            stop: text("stop")?,
            best_known: number("best_known")?
                .map(|cost| Reference::new(cost, known_vehicles, goal.unwrap_or_default())),
            measures: number("objective")?.map(|objective| Measures {
                objective,
                distance,
                vehicles,
            }),
            row,
            columns,
            settings,
        })
    }

    pub fn add_to(&self, standing: &mut Standing) {
        standing.known = standing.known.or(self.best_known);
        standing.vehicles_come_first |= self.goal == Some(Goal::VehiclesFirst);
        match self.measures {
            Some(plan) if self.run_id.is_some() => standing.add_run(plan),
            Some(figure) => standing.add_figure(figure.objective),
            None => {}
        }
    }

    /// Looks a name up: first among the columns, then among the parameters and stop limits.
    pub fn value(&self, name: &str) -> Result<Value> {
        let against = self.best_known.zip(self.measures);
        let of_column = match name {
            "gap_percent" => Some(against.and_then(|(best, plan)| best.gap_percent(plan)).into()),
            "extra_vehicles" => Some(
                against.and_then(|(best, plan)| Some(best.extra_vehicles(plan)? as i64)).into(),
            ),
            _ => self
                .columns
                .iter()
                .position(|column| *column == name)
                .map(|index| value_of(self.row, index))
                .transpose()?,
        };
        // An imported column may bear the name of one that only runs fill, such as `vehicles`.
        let is_final = self.run_id.is_some() && !name.starts_with(METRIC_PREFIX);
        if let Some(value) = of_column.filter(|value| !value.is_null() || is_final) {
            return Ok(value);
        }
        self.setting(name, &[Some(self.params), self.stop])
    }

    /// From the first of these JSON objects that has it.
    fn setting(&self, name: &str, objects: &[Option<&str>]) -> Result<Value> {
        let mut settings = self.settings.borrow_mut();
        for &json in objects.iter().flatten() {
            if !settings.contains_key(json) {
                settings.insert(json.to_owned(), serde_json::from_str(json)?);
            }
            if let Some(value) = settings[json].get(name) {
                return Ok(value.clone());
            }
        }
        Ok(Value::Null)
    }

    /// The seconds that a finished run used and was allowed, if it had such a limit.
    pub fn time_and_limit(&self) -> Result<Option<[f64; 2]>> {
        let Some(limit) = self.setting("seconds", &[self.stop])?.as_f64() else { return Ok(None) };
        Ok(self.row.try_get::<Option<f64>, _>("used_seconds")?.map(|used| [used, limit]))
    }

    pub fn number(&self, name: &str) -> Result<Option<f64>> {
        Ok(self.value(name)?.as_f64())
    }
}

impl Reader {
    /// Passes an experiment's rows to `visit`, one at a time. Of the rarer columns and the
    /// metrics, they have only those `named`.
    pub async fn visit_results(
        &mut self,
        experiment: i64,
        named: &[&str],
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
        sql.push(" FROM result_rows WHERE experiment_key = ").push_bind(experiment);
        let mut rows = sql.build().fetch(&mut self.connection);
        while let Some(row) = rows.try_next().await? {
            visit(&ResultRow::read(&row, &columns, &settings)?)?;
        }
        Ok(())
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
