//! The rows of `results` that a table is made from.

use std::{
    cmp::Ordering,
    collections::{BTreeMap, BTreeSet, HashMap},
};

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
        race::TEST_GROUP,
        reference::{LEAST_VEHICLE_WEIGHT, Reference, Standing, Yardstick},
        specs::{DEVIATION, Moment, PRIMAL_INTEGRAL, TableSpec},
        units::UnitMismatch,
    },
    output::plain_text,
    store::{Reader, ResultRow, Stage},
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

/// What tables group instances by. Little is known of one that only published figures name.
#[derive(Clone, Debug, Default)]
pub struct InstanceFacts {
    pub set: Option<String>,
    pub group: Option<String>,
    pub stops: Option<u32>,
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
    /// The further values that each row holds. Metrics have their prefix.
    pub extras: Vec<String>,
    /// By instance, for those with rows.
    pub facts: BTreeMap<usize, InstanceFacts>,
    pub moment: Option<Moment>,
    /// Empty if all are wanted.
    pub chosen_labels: Vec<String>,
    /// By label, its place among all of the experiment's. No choice of rows moves it.
    pub label_places: Vec<usize>,
    /// By instance, for those with rows. They come from all rows, so that no filter moves them.
    pub yardsticks: Vec<Option<Yardstick>>,
    /// By instance, the best response of all rows. `None` if deviations are those of the objective.
    pub(super) best_responses: Option<BTreeMap<usize, f64>>,
    /// By instance.
    pub unit_mismatches: BTreeMap<usize, UnitMismatch>,
    pub has_fronts: bool,
    /// Whether it has runs that a race picked, and not only those of its test.
    pub(super) has_heats: bool,
    /// Sentences on what may be wrong with the rows or the filters.
    pub warnings: Vec<String>,
    /// Whether its rows come from several experiments, which may share runs.
    pub is_joined: bool,
    /// The parameters of the rows, as JSON.
    pub variants: Levels,
    /// Runs whose solver stated another cost than the checker found.
    pub(super) false_claims: usize,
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

/// A run that failed or is infeasible counts at the worst value of a response that has one, since
/// leaving it out would flatter its label.
fn response_of(row: &ResultRow, response: &str) -> Result<Result<f64, Missing>> {
    let worst = match response {
        PRIMAL_INTEGRAL => row.number(PRIMAL_INTEGRAL)?,
        "hypervolume" => (row.goal == Some(Goal::ProfitDistance)).then_some(0.0),
        "feasible" => Some(0.0),
        _ => None,
    };
    Ok(match (row.status, row.feasible) {
        ("failed", _) => worst.ok_or(Missing::Failed),
        ("cancelled", _) => Err(Missing::Cancelled),
        ("done", _) if row.stage == Stage::Unknown => Err(Missing::NoCourse),
        ("done", Some(false)) if row.stage != Stage::Ended => worst.ok_or(Missing::NoPlanYet),
        ("done", Some(false)) if response != "unserved" => worst.ok_or(Missing::Infeasible),
        ("done", _)
            if response == "gap_percent"
                && row.number("extra_vehicles")?.is_some_and(|extra| extra != 0.0) =>
        {
            Err(Missing::OtherFleet)
        }
        // Its deviation follows, once the best of all rows is known.
        ("done", _) if response == DEVIATION => {
            row.measures.map(|solution| solution.objective).ok_or(Missing::NoValue)
        }
        ("done", _) => row.number(response)?.ok_or(Missing::NoValue),
        _ => Err(Missing::Pending),
    })
}

impl Sample {
    pub(super) async fn load(reader: &mut Reader, scope: &Scope, spec: &TableSpec) -> Result<Self> {
        let names = &scope.names;
        let mut sample = Self {
            experiment: scope.name.clone(),
            response: spec.response().to_owned(),
            extras: spec.extras().into_iter().map(str::to_owned).collect(),
            moment: spec.at,
            chosen_labels: spec.labels.clone(),
            filters: spec.filter.clone(),
            is_joined: scope.only().is_none(),
            ..Self::default()
        };
        for name in &names.instances {
            sample.instances.number(name);
        }
        let all = &names.vocabulary.labels;
        for name in if spec.labels.is_empty() { all } else { &spec.labels } {
            sample.labels.number(name);
        }
        sample.label_places = match spec.labels.is_empty() {
            true => (0..all.len()).collect(),
            false => spec
                .labels
                .iter()
                .filter_map(|name| all.iter().position(|own| own == name))
                .collect(),
        };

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
            .chain(spec.extras())
            .collect();
        let (mut standings, mut caveats) = (Vec::new(), Caveats::default());
        let mut best_responses = BTreeMap::new();
        let better = if sample.is_maximised() { f64::max } else { f64::min };
        for member in &scope.members {
            let visit = |row: &ResultRow| {
                let instance = sample.instances.number(member.instance(row.instance));
                standings.resize(sample.instances.names.len(), Standing::default());
                row.add_to(&mut standings[instance]);
                let response = response_of(row, &sample.response)?;
                if let Ok(value) = response {
                    let best = best_responses.entry(instance).or_insert(value);
                    *best = better(*best, value);
                }
                if !spec.labels.is_empty()
                    && !sample.labels.numbers.contains_key(member.label(row.label))
                {
                    return Ok(());
                }
                for filter in &filters {
                    if !filter.keeps(&value_in(member, row, &filter.column)?) {
                        return Ok(());
                    }
                }
                sample.facts.entry(instance).or_insert_with(|| {
                    let own = scope.instances.get(member.instance(row.instance));
                    let (group, stops) =
                        (own.and_then(|own| own.instance_group.clone()), own.map(|own| own.stops));
                    InstanceFacts { set: row.instance_set.map(str::to_owned), group, stops }
                });
                caveats.add(sample.add(member, row, instance, response)?, row)
            };
            reader.visit_results(member.experiment.id, &named, spec.at, visit).await?;
        }
        if sample.rows.is_empty() {
            bail!("no row of `{}` passes the filter {}", scope.name, spec.filter.join(" and "));
        }
        let present = BTreeSet::from_iter(sample.facts.keys().copied());
        let mismatch = |&instance: &usize| {
            let Standing { known, best_run, .. } = standings[instance];
            Some((
                instance,
                UnitMismatch::of(&sample.instances.names[instance], known?, best_run?)?,
            ))
        };
        sample.unit_mismatches = present.iter().filter_map(mismatch).collect();
        let yardstick = |(instance, standing): (usize, Standing)| {
            standing.yardstick().filter(|_| present.contains(&instance))
        };
        sample.yardsticks = standings.into_iter().enumerate().map(yardstick).collect();
        let present = present.iter().map(|&instance| &sample.instances.names[instance]);
        let rounding = rounding_warning(present.filter(|name| {
            scope.instances.get(*name).is_some_and(|own| own.is_spoilt_by_rounding)
        }));
        sample.warnings = caveats.notes(&sample.labels.names, &scope.scores);
        sample.warnings.extend(rounding.into_iter().chain(doubts::about(&sample, &filters)));
        sample.has_heats = scope.race.is_some()
            && sample.facts.values().any(|own| own.group.as_deref() != Some(TEST_GROUP));
        sample.set_bare_distances_aside();
        sample.best_responses = (!sample.has_deviations_of_objective()).then_some(best_responses);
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

    /// Gives the number of its label.
    fn add(
        &mut self,
        member: &Member,
        row: &ResultRow,
        instance: usize,
        response: Result<f64, Missing>,
    ) -> Result<usize> {
        let (feasible, objective) = (row.feasible, row.measures.map(|plan| plan.objective));
        let mut levels = Vec::new();
        for (name, known) in &mut self.factors {
            let value = value_in(member, row, name)?;
            levels.push((!value.is_null()).then(|| known.number(&plain_text(&value))));
        }
        let label = self.labels.number(member.label(row.label));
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
            has_failed: row.status == "failed",
            objective: objective.into(),
            gap_percent: row.number("gap_percent")?.into(),
            vehicles: row.number("vehicles")?.into(),
            extra_vehicles: row.number("extra_vehicles")?.into(),
            distance: row.number("distance")?.into(),
            cpu_seconds: row.number("cpu_seconds")?.into(),
            extras: self.extras.iter().map(|name| row.number(name)).collect::<Result<_>>()?,
        });
        Ok(label)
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

    /// How a row's plan compares with the best known: `Less` if it is a new best.
    pub fn against_best_known(&self, row: &Observation) -> Option<Ordering> {
        self.credible_best_known(row.instance)?.compare(row.measures()?)
    }

    /// `None` also if its units look wrong.
    pub fn credible_best_known(&self, instance: usize) -> Option<&Reference> {
        self.best_known.get(&instance).filter(|_| !self.unit_mismatches.contains_key(&instance))
    }

    /// Whether some instance has a best-known number of vehicles to match.
    pub fn counts_vehicles(&self) -> bool {
        self.best_known.values().any(|reference| reference.vehicles.is_some())
    }

    /// Whether more of the response is better.
    pub fn is_maximised(&self) -> bool {
        ["profit", "hypervolume", "feasible"].contains(&self.response.as_str())
    }
}
