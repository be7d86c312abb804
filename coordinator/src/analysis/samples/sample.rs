//! The rows of `results` that a table is made from.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use anyhow::{Result, bail};
use vrplab_solver_core::Goal;

use super::{
    Scope,
    caveats::Caveats,
    doubts,
    observation::{Missing, Observation},
    scope::Member,
};
use crate::{
    experiment::{
        instances::rounding_warning,
        reference::{LEAST_VEHICLE_WEIGHT, Reference, Standing, Yardstick},
        specs::{DEVIATION, METRIC_PREFIX, TableSpec},
    },
    output::{count, plain_text},
    store::{Reader, ResultRow},
};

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

#[derive(Clone, Debug, Default)]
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
    /// Those that are to be shown, with their prefix.
    pub metrics: Vec<String>,
    /// By instance, for those with rows. They come from all rows, so that no filter moves them.
    pub yardsticks: Vec<Option<Yardstick>>,
    pub has_fronts: bool,
    caveats: Caveats,
    /// Sentences on what may be wrong with the rows or the filters.
    pub warnings: Vec<String>,
    /// Whether its rows come from several experiments, which may share runs.
    pub is_joined: bool,
    variants: Levels,
    /// Runs whose solver stated another cost than the checker found.
    false_claims: usize,
    pub rows: Vec<Observation>,
    pub filters: Vec<String>,
}

/// As [`ResultRow::value`], with the names that the row has among several experiments.
fn value_in(member: &Member, row: &ResultRow, name: &str) -> Result<serde_json::Value> {
    match name {
        "label" => Ok(member.label(row.label).into()),
        "instance" => Ok(member.instance(row.instance).into()),
        _ => row.value(name),
    }
}

impl Sample {
    pub(super) async fn load(reader: &mut Reader, scope: &Scope, spec: &TableSpec) -> Result<Self> {
        let names = &scope.names;
        let mut sample = Self {
            experiment: scope.name.clone(),
            response: spec.response().to_owned(),
            metrics: spec.shown_metrics().into_iter().map(str::to_owned).collect(),
            filters: spec.filter.clone(),
            is_joined: scope.only().is_none(),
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
            .chain(spec.shown_metrics())
            .collect();
        let mut standings = Vec::new();
        for member in &scope.members {
            let visit = |row: &ResultRow| {
                let instance = sample.instances.number(member.instance(row.instance));
                standings.resize(sample.instances.names.len(), Standing::default());
                row.add_to(&mut standings[instance]);
                for filter in &filters {
                    if !filter.keeps(&value_in(member, row, &filter.column)?) {
                        return Ok(());
                    }
                }
                sample.add(member, row, instance)
            };
            reader.visit_results(member.experiment.id, &named, visit).await?;
        }
        if sample.rows.is_empty() {
            bail!("no row of `{}` passes the filter {}", scope.name, spec.filter.join(" and "));
        }
        let mut present = BTreeSet::new();
        present.extend(sample.rows.iter().map(|row| row.instance));
        let yardstick = |(instance, standing): (usize, Standing)| {
            standing.yardstick().filter(|_| present.contains(&instance))
        };
        sample.yardsticks = standings.into_iter().enumerate().map(yardstick).collect();
        let present = present.iter().map(|&instance| &sample.instances.names[instance]);
        let rounding = rounding_warning(present.filter(|name| scope.spoilt.contains(*name)));
        sample.warnings = sample.caveats.notes(&sample.labels.names);
        sample.warnings.extend(rounding.into_iter().chain(doubts::about(&sample, &filters)));
        sample.set_bare_distances_aside();
        if sample.response == DEVIATION {
            sample.respond_with_deviations();
        }
        Ok(sample)
    }

    fn set_bare_distances_aside(&mut self) {
        for row in &mut self.rows {
            if row.run_id.is_none()
                && self.vehicles_first.contains(&row.instance)
                && row.objective.get().is_some_and(|figure| figure < LEAST_VEHICLE_WEIGHT)
            {
                row.objective = None.into();
                if ["objective", DEVIATION].contains(&self.response.as_str()) {
                    row.response = Err(Missing::OtherScale);
                }
            }
        }
    }

    pub fn deviation(&self, row: &Observation) -> Option<f64> {
        self.yardsticks[row.instance]?.deviation_percent(row.objective.get()?)
    }

    fn respond_with_deviations(&mut self) {
        for place in 0..self.rows.len() {
            let deviation = self.deviation(&self.rows[place]).ok_or(Missing::NoValue);
            self.rows[place].response = self.rows[place].response.and(deviation);
        }
    }

    /// The same rows with their deviations as the response, if theirs is the objective in all but name.
    pub fn as_deviations(&self) -> Option<Self> {
        let is_objective =
            |row: &Observation| row.response.is_err() || row.response.ok() == row.objective.get();
        let mut scaled = self
            .rows
            .iter()
            .all(is_objective)
            .then(|| Self { response: DEVIATION.to_owned(), ..self.clone() })?;
        scaled.respond_with_deviations();
        Some(scaled)
    }

    fn add(&mut self, member: &Member, row: &ResultRow, instance: usize) -> Result<()> {
        let (feasible, objective) = (row.feasible, row.measures.map(|plan| plan.objective));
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
            // Its deviation follows, once the best of all rows is known.
            ("done", _) if self.response == DEVIATION => objective.ok_or(Missing::NoValue),
            ("done", _) => row.number(&self.response)?.ok_or(Missing::NoValue),
            _ => Err(Missing::Pending),
        };
        let mut levels = Vec::new();
        for (name, known) in &mut self.factors {
            let value = value_in(member, row, name)?;
            levels.push((!value.is_null()).then(|| known.number(&plain_text(&value))));
        }
        let label = self.labels.number(member.label(row.label));
        self.caveats.add(label, row)?;
        self.published.extend(row.run_id.is_none().then_some(label));
        self.has_fronts |= row.goal == Some(Goal::ProfitDistance);
        self.vehicles_first.extend((row.goal == Some(Goal::VehiclesFirst)).then_some(instance));
        self.false_claims += usize::from(feasible == Some(true) && row.claims_otherwise);
        if let Some(known) = row.best_known {
            self.best_known.entry(instance).or_insert(known);
        }
        if let Some(convention) = row.distances {
            self.conventions.entry(convention.to_owned()).or_default().insert(instance);
        }
        self.rows.push(Observation {
            instance,
            label,
            run_id: row.run_id,
            seed: row.seed,
            variant: self.variants.number(row.params) as u32,
            levels: levels.into(),
            response,
            feasible,
            objective: objective.into(),
            gap_percent: row.number("gap_percent")?.into(),
            vehicles: row.number("vehicles")?.into(),
            extra_vehicles: extra_vehicles.into(),
            distance: row.number("distance")?.into(),
            cpu_seconds: row.number("cpu_seconds")?.into(),
            metrics: self.metrics.iter().map(|name| row.number(name)).collect::<Result<_>>()?,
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

    /// What deviations are measured from.
    pub fn deviation_note(&self) -> String {
        let found = self.yardsticks.iter().flatten().filter(|own| !own.is_best_known).count();
        let reference = match self.yardsticks.iter().flatten().count() - found {
            0 => "the best that this experiment has on the instance".to_owned(),
            _ if found == 0 => "the instance's best known".to_owned(),
            _ => format!(
                "the best known or, on {} without one, this experiment's best",
                count(found, "instance")
            ),
        };
        let vehicles = match self.vehicles_first.is_empty() {
            true => "",
            false => {
                " Under fewest-vehicles-first it includes their weight, so vehicles dominate it."
            }
        };
        format!("A deviation is the percentage above {reference}.{vehicles}")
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
        let is_claimed = self.response.starts_with(METRIC_PREFIX) || !self.metrics.is_empty();
        let metrics = is_claimed
            .then(|| "Metrics are what the programs claim; nothing has checked them.".to_owned());
        filtered
            .into_iter()
            .chain(self.warnings.clone())
            .chain((self.response == DEVIATION).then(|| self.deviation_note()))
            .chain(metrics)
            .chain(claims)
            .chain(weighted)
            .chain(negated)
            .chain(published)
            .chain(left_out)
            .collect()
    }
}
