//! Puts runs on different instances on one scale: the percentage above a reference.

use super::{Observation, Sample};
use crate::{experiment::reference::Yardstick, output::count};

pub struct Gaps<'s> {
    pub sample: &'s Sample,
}

impl Gaps<'_> {
    /// `None` without a feasible result, or with another number of vehicles where those come first.
    pub fn of_row(&self, row: &Observation) -> Option<f64> {
        self.sample.yardsticks[row.instance]?.reference.comparable_gap_percent(row.measures()?)
    }

    /// Where vehicles come first, this is mostly the excess of vehicles.
    pub fn of_objective(&self, instance: usize, objective: f64) -> Option<f64> {
        self.sample.yardsticks[instance]?.deviation_percent(objective)
    }

    fn all(&self, holds: impl Fn(&Yardstick) -> bool) -> bool {
        self.sample.yardsticks.iter().flatten().all(holds)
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
        sample.warnings.iter().for_each(|warning| text += &format!(" {warning}"));
        match sample.rows.iter().filter(|row| !row.has_ended()).count() {
            0 => text,
            unfinished => text + &format!(" Left out: {}.", count(unfinished, "unfinished run")),
        }
    }
}
