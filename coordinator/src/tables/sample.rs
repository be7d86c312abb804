//! The rows of `results` that a table is made from.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use anyhow::{Result, bail};
use serde_json::{Map, Value};
use sqlx::{Row, sqlite::SqliteRow};

use super::{RunId, TableSpec};
use crate::{
    output::{count, plain_text},
    store::{Experiment, Reader, value_of},
};

pub const TEXT_COLUMNS: [&str; 8] =
    ["algorithm", "label", "instance_set", "instance", "status", "source", "worker", "goal"];
pub const NUMERIC_COLUMNS: [&str; 17] = [
    "objective",
    "distance",
    "vehicles",
    "unserved",
    "best_known",
    "gap_percent",
    "iterations",
    "evaluations",
    "cpu_seconds",
    "wall_seconds",
    "seconds_to_best",
    "peak_memory_mb",
    "extra_vehicles",
    "profit",
    "hypervolume",
    "seed",
    "feasible",
];

const LEAST_VEHICLE_WEIGHT: f64 = 1e6;

/// Why a row gives no value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Missing {
    Failed,
    Infeasible,
    Pending,
    Cancelled,
    /// It is done, but the response is empty.
    NoValue,
    /// Under fewest-vehicles-first, its distance says nothing against the best known.
    OtherFleet,
    /// Under fewest-vehicles-first, a published distance is not on the scale of the objective.
    OtherScale,
}

#[derive(Clone, Debug)]
pub struct Observation {
    pub instance: usize,
    pub label: usize,
    /// `None` for a published figure.
    pub run_id: Option<RunId>,
    pub seed: Option<i64>,
    /// Equal for rows with equal parameters.
    pub variant: usize,
    /// Its level of each of the sample's factors.
    pub levels: Box<[Option<usize>]>,
    pub response: Result<f64, Missing>,
    pub feasible: Option<bool>,
    pub gap_percent: Option<f64>,
    pub vehicles: Option<f64>,
    pub extra_vehicles: Option<f64>,
    pub distance: Option<f64>,
    pub cpu_seconds: Option<f64>,
}

impl Observation {
    pub fn has_ended(&self) -> bool {
        !matches!(self.response, Err(Missing::Pending | Missing::Cancelled))
    }

    /// Whether it ran to its end, feasibly or not.
    pub fn is_done(&self) -> bool {
        matches!(
            self.response,
            Ok(_) | Err(Missing::Infeasible | Missing::NoValue | Missing::OtherFleet)
        )
    }
}

/// Names numbered in order of first appearance.
#[derive(Clone, Debug, Default)]
pub struct Levels {
    pub names: Vec<String>,
    numbers: HashMap<String, usize>,
}

impl Levels {
    fn number(&mut self, name: &str) -> usize {
        if let Some(&number) = self.numbers.get(name) {
            return number;
        }
        self.numbers.insert(name.to_owned(), self.names.len());
        self.names.push(name.to_owned());
        self.names.len() - 1
    }
}

#[derive(Debug, Default)]
pub struct Sample {
    pub experiment: String,
    pub response: String,
    pub instances: Levels,
    pub labels: Levels,
    /// By instance.
    pub best_known: BTreeMap<usize, f64>,
    /// The instances whose plans are ordered by their vehicles first.
    pub vehicles_first: BTreeSet<usize>,
    /// By instance, for those.
    pub best_known_vehicles: BTreeMap<usize, f64>,
    /// Each distance convention in use, with its instances.
    pub conventions: BTreeMap<String, BTreeSet<usize>>,
    /// The labels of published figures.
    pub published: BTreeSet<usize>,
    pub factors: Vec<(String, Levels)>,
    pub has_fronts: bool,
    variants: Levels,
    /// Runs whose solver stated another cost than the checker found.
    false_claims: usize,
    pub rows: Vec<Observation>,
    pub filters: Vec<String>,
}

/// Looks a name up in a row: first among the columns, then among the parameters and stop limits.
struct Lookup {
    columns: Vec<&'static str>,
    parsed: HashMap<String, Map<String, Value>>,
}

impl Lookup {
    fn value(&mut self, row: &SqliteRow, name: &str) -> Result<Value> {
        if let Some(index) = self.columns.iter().position(|column| *column == name) {
            // An imported column may bear the name of one that only runs fill, such as `vehicles`.
            let value = value_of(row, index)?;
            if !value.is_null() || row.try_get::<&str, _>("source")? == "run" {
                return Ok(value);
            }
        }
        for column in ["params", "stop"] {
            let Some(json) = row.try_get::<Option<&str>, _>(column)? else { continue };
            if !self.parsed.contains_key(json) {
                self.parsed.insert(json.to_owned(), serde_json::from_str(json)?);
            }
            if let Some(value) = self.parsed[json].get(name) {
                return Ok(value.clone());
            }
        }
        Ok(Value::Null)
    }
}

impl Sample {
    pub(super) async fn load(
        reader: &mut Reader,
        experiment: &Experiment,
        spec: &TableSpec,
        instances: &[String],
        labels: &[String],
    ) -> Result<Self> {
        let mut sample = Self {
            experiment: experiment.name.clone(),
            response: spec.response().to_owned(),
            filters: spec.filter.clone(),
            ..Self::default()
        };
        for name in instances {
            sample.instances.number(name);
        }
        for name in labels {
            sample.labels.number(name);
        }

        for name in spec.all_factors() {
            let in_grid_order = [("label", &sample.labels), ("instance", &sample.instances)]
                .into_iter()
                .find(|pair| pair.0 == name);
            sample.factors.push((
                name.to_owned(),
                in_grid_order.map(|pair| pair.1.clone()).unwrap_or_default(),
            ));
        }

        let filters = spec.filters()?;
        let mut columns = vec![
            "instance",
            "label",
            "status",
            "feasible",
            "best_known",
            "distances",
            "params",
            "stop",
        ];
        columns.extend(["gap_percent", "vehicles", "cpu_seconds", "seed", "source"]);
        columns.extend([
            "extra_vehicles",
            "distance",
            "best_known_vehicles",
            "run_id",
            "goal",
            "claimed_objective",
        ]);
        let named: Vec<&str> = filters
            .iter()
            .map(|filter| filter.column.as_str())
            .chain([spec.response()])
            .chain(spec.all_factors())
            .collect();
        let further = TEXT_COLUMNS
            .iter()
            .chain(&NUMERIC_COLUMNS)
            .filter(|c| named.contains(c) && !columns.contains(c));
        columns.extend(further.collect::<Vec<_>>());
        let mut lookup = Lookup { columns: columns.clone(), parsed: HashMap::new() };
        let visit = |row: &SqliteRow| {
            for filter in &filters {
                if !filter.keeps(&lookup.value(row, &filter.column)?) {
                    return Ok(());
                }
            }
            sample.add(row, &mut lookup)
        };
        reader.visit_results(&experiment.name, &columns, visit).await?;
        if sample.rows.is_empty() {
            bail!(
                "no row of `{}` passes the filter {}",
                experiment.name,
                spec.filter.join(" and ")
            );
        }
        sample.set_bare_distances_aside();
        Ok(sample)
    }

    fn set_bare_distances_aside(&mut self) {
        if self.response != "objective" {
            return;
        }
        for row in &mut self.rows {
            if self.published.contains(&row.label)
                && self.vehicles_first.contains(&row.instance)
                && row.response.is_ok_and(|figure| figure < LEAST_VEHICLE_WEIGHT)
            {
                row.response = Err(Missing::OtherScale);
            }
        }
    }

    fn add(&mut self, row: &SqliteRow, lookup: &mut Lookup) -> Result<()> {
        let instance = self.instances.number(row.try_get("instance")?);
        let extra_vehicles = lookup.value(row, "extra_vehicles")?.as_f64();
        let feasible: Option<bool> = row.try_get("feasible")?;
        let response = match (row.try_get("status")?, feasible) {
            ("failed", _) => Err(Missing::Failed),
            ("cancelled", _) => Err(Missing::Cancelled),
            ("done", Some(false))
                if !["feasible", "unserved"].contains(&self.response.as_str()) =>
            {
                Err(Missing::Infeasible)
            }
            ("done", _)
                if self.response == "gap_percent"
                    && extra_vehicles.is_some_and(|extra| extra != 0.0) =>
            {
                Err(Missing::OtherFleet)
            }
            ("done", _) => lookup.value(row, &self.response)?.as_f64().ok_or(Missing::NoValue),
            _ => Err(Missing::Pending),
        };
        let mut levels = Vec::new();
        for (name, known) in &mut self.factors {
            let value = lookup.value(row, name)?;
            levels.push((!value.is_null()).then(|| known.number(&plain_text(&value))));
        }
        let label = self.labels.number(row.try_get("label")?);
        self.published.extend((row.try_get::<&str, _>("source")? == "imported").then_some(label));
        let goal: Option<&str> = row.try_get("goal")?;
        self.has_fronts |= goal == Some("profit-distance");
        self.vehicles_first.extend((goal == Some("vehicles-first")).then_some(instance));
        self.false_claims += usize::from(
            feasible == Some(true) && row.try_get::<Option<f64>, _>("claimed_objective")?.is_some(),
        );
        let mut number = |name: &str| lookup.value(row, name).map(|value| value.as_f64());
        if let Some(best_known) = number("best_known")? {
            self.best_known.entry(instance).or_insert(best_known);
        }
        if let Some(vehicles) = number("best_known_vehicles")? {
            self.best_known_vehicles.insert(instance, vehicles);
        }
        if let Some(convention) = row.try_get::<Option<String>, _>("distances")? {
            self.conventions.entry(convention).or_default().insert(instance);
        }
        self.rows.push(Observation {
            instance,
            label,
            run_id: row.try_get::<Option<&str>, _>("run_id")?.map(str::parse).transpose()?,
            seed: row.try_get("seed")?,
            variant: self.variants.number(row.try_get("params")?),
            levels: levels.into(),
            response,
            feasible,
            gap_percent: number("gap_percent")?,
            vehicles: number("vehicles")?,
            extra_vehicles,
            distance: number("distance")?,
            cpu_seconds: number("cpu_seconds")?,
        });
        Ok(())
    }

    /// By instance, the first of the wanted rows with the lowest response.
    pub fn best_rows(
        &self,
        wanted: impl Fn(&Observation) -> bool,
    ) -> BTreeMap<usize, &Observation> {
        let mut best: BTreeMap<usize, &Observation> = BTreeMap::new();
        for row in self.rows.iter().filter(|row| row.response.is_ok() && wanted(row)) {
            let held = best.entry(row.instance).or_insert(row);
            if row.response < held.response {
                *held = row;
            }
        }
        best
    }

    /// Whether more of the response is better.
    pub fn is_maximised(&self) -> bool {
        ["profit", "hypervolume", "feasible"].contains(&self.response.as_str())
    }

    /// Sentences on the filters, on published figures and on the rows that gave no value.
    pub fn notes(&self) -> Vec<String> {
        let mut missing: BTreeMap<Missing, usize> = BTreeMap::new();
        for why in self.rows.iter().filter_map(|row| row.response.err()) {
            *missing.entry(why).or_default() += 1;
        }
        let describe = |(why, number): (Missing, usize)| match why {
            Missing::Failed => count(number, "failed run"),
            Missing::Infeasible => count(number, "infeasible run"),
            Missing::Pending => count(number, "pending run"),
            Missing::Cancelled => count(number, "cancelled run"),
            Missing::OtherFleet => format!(
                "{} with another number of vehicles than the best known",
                count(number, "run")
            ),
            Missing::OtherScale => {
                format!("{} without the weight of the vehicles", count(number, "published figure"))
            }
            Missing::NoValue => format!("{} without {}", count(number, "row"), self.response),
        };
        let left_out: Vec<String> = missing.into_iter().map(describe).collect();
        let filtered = (!self.filters.is_empty())
            .then(|| format!("Only rows with {}.", self.filters.join(" and ")));
        let left_out =
            (!left_out.is_empty()).then(|| format!("Left out: {}.", left_out.join(", ")));
        let published: Vec<&str> =
            self.published.iter().map(|&label| self.labels.names[label].as_str()).collect();
        let published = (!published.is_empty())
            .then(|| format!("Published figures, not verified here: {}.", published.join(", ")));
        let weighted = (self.response == "objective" && !self.vehicles_first.is_empty())
            .then(|| "Under fewest-vehicles-first the objective is the distance plus a million, or more, per vehicle.".to_owned());
        let negated = (self.response == "objective" && self.has_fronts)
            .then(|| "The objective of a front is minus the hypervolume.".to_owned());
        let claims = (self.false_claims > 0).then(|| {
            format!(
                "{} claimed another cost; the checker's is used.",
                count(self.false_claims, "run")
            )
        });
        filtered
            .into_iter()
            .chain(claims)
            .chain(weighted)
            .chain(negated)
            .chain(published)
            .chain(left_out)
            .collect()
    }
}
