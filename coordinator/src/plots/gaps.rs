//! Puts runs on different instances on one scale: the percentage above a reference.

use std::collections::HashMap;

use crate::{
    output::count,
    tables::{Observation, Sample},
};

/// What the runs on one instance are measured against.
#[derive(Clone, Copy)]
struct Reference {
    cost: f64,
    /// Where vehicles come first, their number and the weight of each; `cost` is then a distance.
    vehicles: Option<(f64, f64)>,
    is_best_known: bool,
}

/// By the instance's name. They come from the whole experiment, so that no filter moves them.
#[derive(Default)]
pub struct References(HashMap<String, Reference>);

impl References {
    /// `whole` must be of the objective.
    pub fn of(whole: &Sample) -> Self {
        let reference = |(instance, best): (usize, &Observation)| {
            let (known, objective) =
                (whole.best_known.get(&instance).copied(), best.response.ok()?);
            let mut reference = Reference {
                cost: known.unwrap_or(objective),
                vehicles: None,
                is_best_known: known.is_some(),
            };
            if whole.vehicles_first.contains(&instance) {
                let (distance, used) = best.distance.zip(best.vehicles)?;
                let fewest = whole.best_known_vehicles.get(&instance).copied().unwrap_or(used);
                (reference.cost, reference.vehicles) =
                    (known.unwrap_or(distance), Some((fewest, (objective - distance) / used)));
            }
            Some((whole.instances.names[instance].clone(), reference))
        };
        Self(whole.best_rows(|_| true).into_iter().filter_map(reference).collect())
    }

    pub fn apply<'s>(&self, sample: &'s Sample) -> Gaps<'s> {
        let mut references = vec![None; sample.instances.names.len()];
        for row in &sample.rows {
            if references[row.instance].is_none() {
                references[row.instance] =
                    self.0.get(&sample.instances.names[row.instance]).copied();
            }
        }
        Gaps { sample, references }
    }
}

pub struct Gaps<'s> {
    pub sample: &'s Sample,
    /// By instance.
    references: Vec<Option<Reference>>,
}

fn percent_above(value: f64, reference: f64) -> Option<f64> {
    Some(if value == reference { 0.0 } else { 100.0 * (value - reference) / reference.abs() })
        .filter(|gap| gap.is_finite())
}

impl Gaps<'_> {
    /// `None` without a feasible result, or with another number of vehicles where those come first.
    pub fn of_row(&self, row: &Observation) -> Option<f64> {
        let (objective, reference) = (row.response.ok()?, self.references[row.instance]?);
        match reference.vehicles {
            None => percent_above(objective, reference.cost),
            Some((fewest, _)) => percent_above(
                row.distance.filter(|_| row.vehicles == Some(fewest))?,
                reference.cost,
            ),
        }
    }

    /// Where vehicles come first, this is mostly the excess of vehicles.
    pub fn of_objective(&self, instance: usize, objective: f64) -> Option<f64> {
        let Reference { cost, vehicles, .. } = self.references[instance]?;
        percent_above(objective, cost + vehicles.map_or(0.0, |(fewest, weight)| fewest * weight))
    }

    fn all(&self, holds: impl Fn(&Reference) -> bool) -> bool {
        self.references.iter().flatten().all(holds)
    }

    /// An axis title for `of_row`, or for `of_objective`, and a short form of it.
    pub fn titles(&self, is_of_objective: bool) -> [String; 2] {
        let [long, short] = match () {
            () if is_of_objective && self.all(|reference| reference.vehicles.is_some()) => {
                ["vehicles above", "extra vehicles"]
            }
            () if self.sample.has_fronts && self.all(|reference| reference.cost <= 0.0) => {
                ["hypervolume short of", "shortfall"]
            }
            () => ["gap to", "gap"],
        };
        let reference = match () {
            () if self.all(|reference| !reference.is_best_known) => "found",
            () if self.all(|reference| reference.is_best_known) => "known",
            () => "known or found",
        };
        [format!("{long} the best {reference} (%)"), format!("{short} (%)")]
    }

    /// The end of a caption: which runs the plot does not cover.
    pub fn coverage(&self) -> String {
        let (sample, mut text) = (self.sample, String::new());
        if !sample.filters.is_empty() {
            text += &format!(" Only rows with {}.", sample.filters.join(" and "));
        }
        match sample.rows.iter().filter(|row| !row.has_ended()).count() {
            0 => text,
            unfinished => text + &format!(" Left out: {}.", count(unfinished, "unfinished run")),
        }
    }
}
