//! The options of a race.

use serde::{Deserialize, Serialize};
use vrplab_solver_core::{Program, Termination};

use crate::{
    benchmarks::reference::Reference,
    experiment::MAX_RUNS,
    output::{count, listing},
    planners::space::Space,
};

/// The group of the instances that are held out from the race.
pub const TEST_GROUP: &str = "test";
pub const MIN_BUDGET: usize = 10;

/// What is to be tuned. With the results of its runs, it decides all that a race does.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Tuning {
    pub space: Space,
    pub budget: usize,
    pub seed: u64,
    #[serde(rename = "stem")]
    pub label_prefix: String,
    /// The lines of its `[[algorithm]]` entry, without the parameters.
    #[serde(rename = "entry")]
    pub entry_toml: String,
    /// One for each of the plan's instances, as are the references.
    pub stops: Vec<Termination>,
    pub references: Vec<Option<Reference>>,
    /// How many instances the race uses. The others, which come last, are for the test.
    #[serde(rename = "training")]
    pub training_instances: usize,
    pub test_seeds: Vec<u64>,
}

impl Tuning {
    pub fn defaults_label(&self) -> String {
        format!("{} (defaults)", self.label_prefix)
    }

    /// How the grid was read, where a user may have meant otherwise.
    pub fn notes(&self) -> Vec<String> {
        let (space, mut notes) = (&self.space, Vec::new());
        let integers =
            space.dimensions.iter().filter(|dimension| dimension.values.is_integer_range());
        let names = listing(integers.map(|dimension| format!("`{}`", dimension.name)));
        if space.algorithm == Program::ALGORITHM && !names.is_empty() {
            notes.push(format!(
                "Only integers are tried for {names}. \
                 For real numbers, write a bound with a decimal point, as in max = 1.0."
            ));
        }
        if space.forbids_defaults() {
            notes.push(
                "The defaults are forbidden, so they never run. \
                 To test the winner against an allowed setting, give the parameters a `default`."
                    .to_owned(),
            );
            return notes;
        }
        if space.default_setting().is_none() {
            notes.push("The defaults are not in the race, as they are outside the ranges.".into());
        }
        if self.test_instances() == 1 {
            notes.push("A paired test needs several instances in `test`.".into());
        }
        notes
    }

    fn test_instances(&self) -> usize {
        self.stops.len() - self.training_instances
    }

    /// How many settings the test runs: the winner, and the defaults unless they are forbidden.
    pub fn tested_settings(&self) -> usize {
        if self.space.forbids_defaults() { 1 } else { 2 }
    }

    pub fn test_runs(&self) -> usize {
        self.tested_settings() * self.test_instances() * self.test_seeds.len()
    }

    pub fn describe_size(&self) -> String {
        let instances = count(self.training_instances, "instance");
        let race = format!("a race of {} on {instances}", count(self.budget, "run"));
        match self.test_runs() {
            0 => race,
            runs => format!("{race} and a test of {}", count(runs, "run")),
        }
    }

    /// Whether a stored or submitted tuning fits a plan with this many instances.
    pub fn is_valid(&self, instances: usize) -> bool {
        self.space.is_valid()
            && (MIN_BUDGET..=MAX_RUNS).contains(&self.budget)
            && [self.stops.len(), self.references.len()] == [instances; 2]
            && (1..=instances).contains(&self.training_instances)
            && self.test_runs() <= MAX_RUNS
            && self.test_seeds.iter().all(|&seed| i64::try_from(seed).is_ok())
    }
}
