//! An experiment's results, row by row.

use std::{cell::RefCell, collections::HashMap};

use anyhow::Result;
use serde_json::{Map, Value};
use sqlx::{AssertSqlSafe, Row, sqlite::SqliteRow};
use tokio_stream::StreamExt;
use vrplab_solver_core::Goal;

use super::{Reader, query::value_of};
use crate::experiment::{
    RunId,
    reference::{Measures, Reference},
    specs::{NUMERIC_COLUMNS, TEXT_COLUMNS},
};

/// The (profit, distance) of each point, least profit first.
pub type Front = Vec<(f64, f64)>;

/// What every row is read with.
const COLUMNS: [&str; 18] = [
    "instance",
    "label",
    "status",
    "source",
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
    /// The solver stated another cost than the checker found.
    pub claims_otherwise: bool,
    stop: Option<&'r str>,
    against_best_known: Option<(Reference, Measures)>,
    row: &'r SqliteRow,
    columns: &'r [&'static str],
    settings: &'r Settings,
}

impl<'r> ResultRow<'r> {
    fn read(
        row: &'r SqliteRow,
        columns: &'r [&'static str],
        settings: &'r Settings,
    ) -> Result<Self> {
        let number = |name: &str| row.try_get::<Option<f64>, _>(name);
        let count = |name: &str| {
            row.try_get::<Option<i64>, _>(name).map(|count| count.map(|count| count as f64))
        };
        let text = |name: &str| row.try_get::<Option<&str>, _>(name);
        let against_best_known = match (number("best_known")?, number("objective")?) {
            (Some(cost), Some(objective)) => Some((
                Reference { cost, vehicles: count("best_known_vehicles")? },
                Measures { objective, distance: number("distance")?, vehicles: count("vehicles")? },
            )),
            _ => None,
        };
        Ok(Self {
            instance: row.try_get("instance")?,
            label: row.try_get("label")?,
            status: row.try_get("status")?,
            run_id: text("run_id")?.map(str::parse).transpose()?,
            seed: row.try_get("seed")?,
            params: row.try_get("params")?,
            goal: text("goal")?.map(str::parse).transpose().map_err(anyhow::Error::msg)?,
            distances: text("distances")?,
            feasible: row.try_get("feasible")?,
            claims_otherwise: number("claimed_objective")?.is_some(),
            stop: text("stop")?,
            against_best_known,
            row,
            columns,
            settings,
        })
    }

    /// Looks a name up: first among the columns, then among the parameters and stop limits.
    pub fn value(&self, name: &str) -> Result<Value> {
        let against = self.against_best_known;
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
        if let Some(value) = of_column.filter(|value| !value.is_null() || self.run_id.is_some()) {
            return Ok(value);
        }
        let mut settings = self.settings.borrow_mut();
        for json in [Some(self.params), self.stop].into_iter().flatten() {
            if !settings.contains_key(json) {
                settings.insert(json.to_owned(), serde_json::from_str(json)?);
            }
            if let Some(value) = settings[json].get(name) {
                return Ok(value.clone());
            }
        }
        Ok(Value::Null)
    }

    pub fn number(&self, name: &str) -> Result<Option<f64>> {
        Ok(self.value(name)?.as_f64())
    }
}

impl Reader {
    /// Passes an experiment's rows to `visit`, one at a time. Of the rarer columns, they have only those `named`.
    pub async fn visit_results(
        &mut self,
        experiment: &str,
        named: &[&str],
        mut visit: impl FnMut(&ResultRow) -> Result<()>,
    ) -> Result<()> {
        let is_wanted = |column: &&str| {
            named.contains(column) && !COLUMNS.contains(column) && !GAPS.contains(column)
        };
        let further = TEXT_COLUMNS.into_iter().chain(NUMERIC_COLUMNS).filter(is_wanted);
        let (columns, settings) =
            (Vec::from_iter(COLUMNS.into_iter().chain(further)), Settings::default());
        let sql = AssertSqlSafe(format!(
            "SELECT {} FROM results WHERE experiment = ?",
            columns.join(", ")
        ));
        let mut rows = sqlx::query(sql).bind(experiment).fetch(&mut self.connection);
        while let Some(row) = rows.try_next().await? {
            visit(&ResultRow::read(&row, &columns, &settings)?)?;
        }
        Ok(())
    }

    /// The front of each of its runs that has one, by run id.
    pub async fn fronts(&mut self, experiment: i64) -> Result<HashMap<RunId, Front>> {
        let sql = "SELECT run_id, profit, distance FROM front_points f JOIN runs r ON r.id = f.run
                   WHERE run IN (SELECT run FROM experiment_runs WHERE experiment = ?) ORDER BY run, point";
        let mut fronts: HashMap<RunId, Front> = HashMap::new();
        for (run_id, profit, distance) in sqlx::query_as::<_, (String, f64, f64)>(sql)
            .bind(experiment)
            .fetch_all(&mut self.connection)
            .await?
        {
            fronts.entry(run_id.parse()?).or_default().push((profit, distance));
        }
        Ok(fronts)
    }
}
