//! Puts runs on different instances on one scale: the percentage above a reference.

use std::collections::HashMap;

use super::{Observation, Sample};
use crate::{experiment::reference::Reference, output::count};

/// What the runs on one instance are measured against.
#[derive(Clone, Copy)]
struct Yardstick {
    reference: Reference,
    is_best_known: bool,
    /// What a vehicle adds to the objective where those come first, else 0.
    vehicle_weight: f64,
}

/// By the instance's name. They come from the whole experiment, so that no filter moves them.
#[derive(Default)]
pub struct References(HashMap<String, Yardstick>);

impl References {
    /// `whole` must be of the objective.
    pub fn of(whole: &Sample) -> Self {
        let yardstick = |(instance, best): (usize, &Observation)| {
            let (known, found) = (whole.best_known.get(&instance).copied(), best.measures()?);
            let vehicles_come_first = whole.vehicles_first.contains(&instance);
            let yardstick = Yardstick {
                reference: Reference::known_or_found(known, found, vehicles_come_first)?,
                is_best_known: known.is_some(),
                vehicle_weight: if vehicles_come_first {
                    (found.objective - found.distance?) / found.vehicles?
                } else {
                    0.0
                },
            };
            Some((whole.instances.names[instance].clone(), yardstick))
        };
        Self(whole.best_rows(|_| true).into_iter().filter_map(yardstick).collect())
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
    references: Vec<Option<Yardstick>>,
}

impl Gaps<'_> {
    /// `None` without a feasible result, or with another number of vehicles where those come first.
    pub fn of_row(&self, row: &Observation) -> Option<f64> {
        self.references[row.instance]?.reference.comparable_gap_percent(row.measures()?)
    }

    /// Where vehicles come first, this is mostly the excess of vehicles.
    pub fn of_objective(&self, instance: usize, objective: f64) -> Option<f64> {
        let Yardstick { reference, vehicle_weight, .. } = self.references[instance]?;
        reference.deviation_percent(objective, vehicle_weight)
    }

    fn all(&self, holds: impl Fn(&Yardstick) -> bool) -> bool {
        self.references.iter().flatten().all(holds)
    }

    /// An axis title for `of_row`, or for `of_objective`, and a short form of it.
    pub fn titles(&self, is_of_objective: bool) -> [String; 2] {
        let [long, short] = match () {
            () if is_of_objective && self.all(|own| own.reference.vehicles.is_some()) => {
                ["vehicles above", "extra vehicles"]
            }
            () if self.sample.has_fronts && self.all(|own| own.reference.cost <= 0.0) => {
                ["hypervolume short of", "shortfall"]
            }
            () => ["gap to", "gap"],
        };
        let reference = match () {
            () if self.all(|own| !own.is_best_known) => "found",
            () if self.all(|own| own.is_best_known) => "known",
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
