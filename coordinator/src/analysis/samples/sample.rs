//! The rows of `results` that a table is made from.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use anyhow::{Result, bail};
use vrplab_solver_core::Goal;

use crate::{
    experiment::{
        RunId,
        reference::{Measures, Reference},
        specs::TableSpec,
    },
    output::{count, plain_text},
    store::{Experiment, Names, Reader, ResultRow},
};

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
    /// In a sample of the objective, the figures of its plan if that is feasible.
    pub fn measures(&self) -> Option<Measures> {
        Some(Measures {
            objective: self.response.ok()?,
            distance: self.distance,
            vehicles: self.vehicles,
        })
    }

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
    pub best_known: BTreeMap<usize, Reference>,
    /// The instances whose plans are ordered by their vehicles first.
    pub vehicles_first: BTreeSet<usize>,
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

impl Sample {
    pub(super) async fn load(
        reader: &mut Reader,
        experiment: &Experiment,
        spec: &TableSpec,
        names: &Names,
    ) -> Result<Self> {
        let mut sample = Self {
            experiment: experiment.name.clone(),
            response: spec.response().to_owned(),
            filters: spec.filter.clone(),
            ..Self::default()
        };
        for name in &names.instances {
            sample.instances.number(name);
        }
        for name in &names.vocabulary.labels {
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
        let named: Vec<&str> = filters
            .iter()
            .map(|filter| filter.column.as_str())
            .chain([spec.response()])
            .chain(spec.all_factors())
            .collect();
        let visit = |row: &ResultRow| {
            for filter in &filters {
                if !filter.keeps(&row.value(&filter.column)?) {
                    return Ok(());
                }
            }
            sample.add(row)
        };
        reader.visit_results(&experiment.name, &named, visit).await?;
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

    fn add(&mut self, row: &ResultRow) -> Result<()> {
        let (instance, feasible) = (self.instances.number(row.instance), row.feasible);
        let extra_vehicles = row.number("extra_vehicles")?;
        let response = match (row.status, feasible) {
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
            ("done", _) => row.number(&self.response)?.ok_or(Missing::NoValue),
            _ => Err(Missing::Pending),
        };
        let mut levels = Vec::new();
        for (name, known) in &mut self.factors {
            let value = row.value(name)?;
            levels.push((!value.is_null()).then(|| known.number(&plain_text(&value))));
        }
        let label = self.labels.number(row.label);
        self.published.extend(row.run_id.is_none().then_some(label));
        self.has_fronts |= row.goal == Some(Goal::ProfitDistance);
        self.vehicles_first.extend((row.goal == Some(Goal::VehiclesFirst)).then_some(instance));
        self.false_claims += usize::from(feasible == Some(true) && row.claims_otherwise);
        if !self.best_known.contains_key(&instance)
            && let Some(cost) = row.number("best_known")?
        {
            self.best_known
                .insert(instance, Reference { cost, vehicles: row.number("best_known_vehicles")? });
        }
        if let Some(convention) = row.distances {
            self.conventions.entry(convention.to_owned()).or_default().insert(instance);
        }
        self.rows.push(Observation {
            instance,
            label,
            run_id: row.run_id,
            seed: row.seed,
            variant: self.variants.number(row.params),
            levels: levels.into(),
            response,
            feasible,
            gap_percent: row.number("gap_percent")?,
            vehicles: row.number("vehicles")?,
            extra_vehicles,
            distance: row.number("distance")?,
            cpu_seconds: row.number("cpu_seconds")?,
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

    /// Whether some instance has a best-known number of vehicles to match.
    pub fn counts_vehicles(&self) -> bool {
        self.best_known.values().any(|reference| reference.vehicles.is_some())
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
