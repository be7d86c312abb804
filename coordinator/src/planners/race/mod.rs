//! A race over parameter ranges, as a source of cells.

mod contest;
mod model;
mod proposals;
mod standings;

use anyhow::Result;
use serde::{Deserialize, Serialize};
use vrplab_solver_core::{Goal, Program, Random, StopRule};

use self::contest::{Contest, Entry};
pub use self::standings::{Elite, Entrant, Standings};
use super::{
    Cell, Cells, Labelled, MAX_RUNS, Plan, RunId,
    instances::NamedInstance,
    reference::{Measures, Reference, Standing},
    space::{Dimension, Space, Values},
};
use crate::output::listing;

/// The group of the instances that the race never sees.
pub const TEST_GROUP: &str = "test";
pub const LEAST_BUDGET: usize = 10;

/// What is to be tuned. With the results of its runs, it decides all that a race does.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Tuning {
    pub space: Space,
    pub budget: usize,
    pub seed: u64,
    /// What its labels start with.
    pub stem: String,
    /// The lines of its `[[algorithm]]` entry, without the parameters.
    pub entry: String,
    /// For each of the plan's instances.
    pub stops: Vec<StopRule>,
    pub references: Vec<Option<Reference>>,
    /// How many instances the race uses. The others, which come last, are for the test.
    pub training: usize,
    pub test_seeds: Vec<u64>,
}

impl Tuning {
    pub fn defaults_label(&self) -> String {
        format!("{} (defaults)", self.stem)
    }

    /// How its grid was read, where a user may have meant otherwise.
    pub fn remarks(&self) -> Vec<String> {
        let Self { space, stops, training, .. } = self;
        let is_whole =
            |own: &&Dimension| matches!(own.values, Values::Range(range) if range.is_integer);
        let whole = Vec::from_iter(
            space.dimensions.iter().filter(is_whole).map(|own| format!("`{}`", own.name)),
        );
        let mut remarks = Vec::new();
        if space.algorithm == Program::ALGORITHM && !whole.is_empty() {
            remarks.push(format!("Only integers are tried for {}. For real numbers, write a bound with a decimal point, as in max = 1.0.", listing(whole)));
        }
        if space.forbids_defaults() {
            remarks.push(
                "The defaults are forbidden, so they never run. \
                 To test the winner against an allowed setting, give the parameters a `default`."
                    .to_owned(),
            );
            return remarks;
        }
        if space.default_setting().is_none() {
            remarks.push(
                "The defaults are not in the race, as they are outside the ranges.".to_owned(),
            );
        }
        if stops.len() - training == 1 {
            remarks.push("A paired test needs several instances in `test`.".to_owned());
        }
        remarks
    }

    /// How many settings the test runs: the winner, and the defaults unless they are forbidden.
    pub fn tested_settings(&self) -> usize {
        if self.space.forbids_defaults() { 1 } else { 2 }
    }

    pub fn test_runs(&self) -> usize {
        self.tested_settings() * (self.stops.len() - self.training) * self.test_seeds.len()
    }

    /// Whether one that came from elsewhere fits a plan with so many instances.
    pub fn is_sound(&self, instances: usize) -> bool {
        self.space.is_sound()
            && (LEAST_BUDGET..=MAX_RUNS).contains(&self.budget)
            && [self.stops.len(), self.references.len()] == [instances; 2]
            && (1..=instances).contains(&self.training)
            && self.test_runs() <= MAX_RUNS
            && self.test_seeds.iter().all(|&seed| i64::try_from(seed).is_ok())
    }
}

/// How a run ended.
#[derive(Clone, Copy, Debug)]
pub enum RunResult {
    Feasible(Measures),
    Infeasible,
    Failed,
}

pub struct Race {
    tuning: Tuning,
    contest: Contest,
    /// Its first label is that of the defaults, and its cells are all that were planned so far.
    plan: Plan,
    cells: Vec<Cell>,
    ids: Vec<RunId>,
    hashes: Vec<String>,
    /// The label of each candidate.
    labels: Vec<usize>,
    /// The instance of each trial, and the source of further ones.
    trials: Vec<usize>,
    shuffler: Random,
    /// For each instance, what deviations are measured against.
    yardsticks: Vec<Standing>,
}

impl Race {
    /// The plan must have a tuning.
    pub fn new(plan: Plan) -> Result<Self> {
        let tuning = plan.tuning.clone().expect("the plan is of a race");
        let yardstick = |(named, known): (&NamedInstance, &Option<Reference>)| {
            let mut standing = Standing::default();
            standing.known = *known;
            standing.vehicles_come_first = named.instance().goal == Goal::VehiclesFirst;
            standing
        };
        let configuration = tuning
            .space
            .configure(&tuning.space.params(&tuning.space.defaults()), tuning.stops[0])?;
        let mut race = Self {
            contest: Contest::new(tuning.space.clone(), tuning.budget, tuning.seed),
            cells: Vec::new(),
            ids: Vec::new(),
            hashes: plan.instances.iter().map(|named| named.instance().hash()).collect(),
            labels: Vec::new(),
            trials: Vec::new(),
            shuffler: Random::stream(tuning.seed, 1),
            yardsticks: plan.instances.iter().zip(&tuning.references).map(yardstick).collect(),
            plan: Plan {
                labels: vec![Labelled { label: tuning.defaults_label(), configuration }],
                ..plan
            },
            tuning,
        };
        race.follow_contest()?;
        Ok(race)
    }

    /// The runs whose results `judge` needs next. There are none once the race is over.
    pub fn awaited(&self) -> &[RunId] {
        &self.ids[self.contest.judged..][..self.contest.awaited().len()]
    }

    /// Takes the result of each awaited run.
    pub fn judge(&mut self, results: &[RunResult]) -> Result<()> {
        let mut costs = vec![None; results.len()];
        for (index, result) in results.iter().enumerate() {
            if let RunResult::Feasible(solution) = *result {
                let instance = self.cells[self.contest.judged + index].instance;
                self.yardsticks[instance].add_run(solution);
                costs[index] = Some(solution.objective);
            }
        }
        let all_failed = results.iter().all(|result| matches!(result, RunResult::Failed));
        self.contest.judge(&costs, all_failed);
        self.follow_contest()?;
        if self.awaited().is_empty() {
            self.add_test();
        }
        Ok(())
    }

    /// Makes labels of the new candidates, and cells of the new entries.
    fn follow_contest(&mut self) -> Result<()> {
        let Tuning { space, stem, stops, training, .. } = &self.tuning;
        let training = *training;
        for candidate in &self.contest.candidates[self.labels.len()..] {
            if self.contest.defaults == Some(self.labels.len()) {
                self.labels.push(0);
                continue;
            }
            let number = self.plan.labels.len();
            let configuration =
                space.configure(&space.params(&space.values_of(&candidate.setting)), stops[0])?;
            self.labels.push(number);
            self.plan.labels.push(Labelled { label: format!("{stem} #{number}"), configuration });
        }
        for index in self.cells.len()..self.contest.entries.len() {
            let Entry { candidate, trial } = self.contest.entries[index];
            // Every instance has had one seed before any has the next.
            while self.trials.len() <= trial {
                let mut pass = Vec::from_iter(0..training);
                self.shuffler.shuffle(&mut pass);
                self.trials.extend(pass);
            }
            self.add_cell(
                self.labels[candidate],
                self.trials[trial],
                (trial / training) as u64 + 1,
            );
        }
        Ok(())
    }

    fn add_cell(&mut self, label: usize, instance: usize, seed: u64) {
        let cell = Cell { label, instance, seed, stop: self.tuning.stops[instance] };
        let mut recipe = super::Recipe::from(&self.plan.labels[label].configuration);
        recipe.set_stop(cell.stop, self.plan.passmark.as_ref().map(|own| own.reference));
        self.ids.push(recipe.run_id(&self.hashes[instance], seed));
        self.cells.push(cell);
    }

    fn add_test(&mut self) {
        let Some(winner) = self.elites().first().map(|own| self.labels[own.entrant]) else {
            return;
        };
        let labels: &[usize] = if winner == 0 || self.tuning.space.forbids_defaults() {
            &[winner]
        } else {
            &[0, winner]
        };
        for seed in self.tuning.test_seeds.clone() {
            for instance in self.tuning.training..self.tuning.stops.len() {
                for &label in labels {
                    self.add_cell(label, instance, seed);
                }
            }
        }
    }

    /// How many cells it has planned.
    pub fn size(&self) -> usize {
        self.cells.len()
    }

    /// The most runs that it has yet to plan, or `None` if it is over.
    pub fn unplanned(&self) -> Option<usize> {
        let of_race =
            if self.contest.finalists.is_empty() { self.tuning.budget - self.size() } else { 0 };
        (!self.awaited().is_empty()).then(|| of_race + self.tuning.test_runs())
    }

    /// The cells from this one on, with only the labels and instances that they use.
    pub fn addition(&self, first: usize) -> Plan {
        let (mut labels, mut instances) = (Renumbering::default(), Renumbering::default());
        let renumbered = |cell: &Cell| Cell {
            label: labels.of(cell.label),
            instance: instances.of(cell.instance),
            ..*cell
        };
        Plan {
            cells: Cells::Listed(self.cells[first..].iter().map(renumbered).collect()),
            labels: labels.pick(&self.plan.labels),
            instances: instances.pick(&self.plan.instances),
            name: self.plan.name.clone(),
            passmark: self.plan.passmark.clone(),
            ..Plan::default()
        }
    }

    /// The plan that it was made from, with all cells so far.
    pub fn into_plan(self) -> Plan {
        Plan { cells: Cells::Listed(self.cells), ..self.plan }
    }
}

/// Numbers some items of a list in the order in which they are asked for.
#[derive(Default)]
struct Renumbering(std::collections::HashMap<usize, usize>);

impl Renumbering {
    fn of(&mut self, index: usize) -> usize {
        let next = self.0.len();
        *self.0.entry(index).or_insert(next)
    }

    fn pick<T: Clone>(self, items: &[T]) -> Vec<T> {
        let mut order = Vec::from_iter(self.0);
        order.sort_by_key(|&(_, number)| number);
        order.into_iter().map(|(index, _)| items[index].clone()).collect()
    }
}
