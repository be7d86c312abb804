//! Puts runs on different instances on one scale: the percentage above a reference.

use std::collections::BTreeMap;

use crate::tables::{Observation, Sample};

/// What the runs on one instance are measured against.
#[derive(Clone, Copy)]
struct Reference {
    cost: f64,
    /// Where vehicles come first; `cost` is then a distance.
    vehicles: Option<f64>,
}

pub struct Gaps<'s> {
    pub sample: &'s Sample,
    references: BTreeMap<usize, Reference>,
    /// By instance.
    best_runs: BTreeMap<usize, &'s Observation>,
}

fn percent_above(value: f64, reference: f64) -> Option<f64> {
    Some(if value == reference { 0.0 } else { 100.0 * (value - reference) / reference.abs() })
        .filter(|gap| gap.is_finite())
}

impl<'s> Gaps<'s> {
    /// `sample` must be of the objective.
    pub fn of(sample: &'s Sample) -> Self {
        let best_runs = sample.best_rows(|_| true);
        let reference = |(&instance, best): (&usize, &&Observation)| {
            let vehicles = sample.best_known_vehicles.get(&instance).copied();
            let reference = match sample.best_known.get(&instance) {
                Some(&cost) => Reference { cost, vehicles },
                None if sample.vehicles_first.contains(&instance) => {
                    Reference { cost: best.distance?, vehicles: best.vehicles }
                }
                None => Reference { cost: best.response.ok()?, vehicles: None },
            };
            Some((instance, reference))
        };
        Self { sample, references: best_runs.iter().filter_map(reference).collect(), best_runs }
    }

    /// `None` without a feasible result, or with another number of vehicles where those come first.
    pub fn of_row(&self, row: &Observation) -> Option<f64> {
        let (objective, reference) = (row.response.ok()?, self.references.get(&row.instance)?);
        match reference.vehicles {
            None => percent_above(objective, reference.cost),
            vehicles => {
                percent_above(row.distance.filter(|_| row.vehicles == vehicles)?, reference.cost)
            }
        }
    }

    /// Where vehicles come first, this is mostly the excess of vehicles.
    pub fn of_objective(&self, instance: usize, objective: f64) -> Option<f64> {
        let (reference, best) = (self.references.get(&instance)?, self.best_runs[&instance]);
        let weight = || Some((best.response.ok()? - best.distance?) / best.vehicles?);
        percent_above(
            objective,
            reference.cost
                + reference.vehicles.map_or(Some(0.0), |vehicles| Some(vehicles * weight()?))?,
        )
    }

    /// `the best known`, or what stands in for it.
    fn reference_name(&self) -> &'static str {
        match self
            .references
            .keys()
            .filter(|instance| self.sample.best_known.contains_key(instance))
            .count()
        {
            0 => "the best found",
            known if known == self.references.len() => "the best known",
            _ => "the best known or found",
        }
    }

    /// What `of_row` gives.
    pub fn title(&self) -> String {
        let what = if self.sample.has_fronts { "hypervolume short of" } else { "gap to" };
        format!("{what} {} (%)", self.reference_name())
    }

    pub fn title_of_objective(&self) -> String {
        match self.references.values().all(|reference| reference.vehicles.is_some()) {
            true => format!("vehicles above {} (%)", self.reference_name()),
            false => self.title(),
        }
    }
}
