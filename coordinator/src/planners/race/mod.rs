//! A race over parameter ranges, as a source of cells. It turns the candidates and blocks of
//! `search` into labels, instances and seeds, and adds a test of the winner.

mod sampler;
mod search;
mod standings;
mod surrogate;
mod tuning;

use anyhow::Result;
use vrplab_solver_core::Random;

use self::search::{PlannedEvaluation, Search};
pub use self::{
    standings::{CandidateSummary, Elite, Standings},
    tuning::{MIN_BUDGET, TEST_GROUP, Tuning},
};
use super::{CellSource, Cells, EndedRun, Plan, RunResult};
use crate::{
    benchmarks::reference::BestResults,
    experiment::{Cell, LabelledConfiguration, Recipe, RunId},
};

/// The index of the defaults among the plan's labels.
const DEFAULTS_LABEL: usize = 0;

pub(super) struct Race {
    tuning: Tuning,
    search: Search,
    /// Has the labels so far. Its cells are filled in by `into_plan`.
    plan: Plan,
    cells: Vec<Cell>,
    /// One for each cell.
    run_ids: Vec<RunId>,
    /// How many cells `next_cells` has returned.
    returned: usize,
    instance_hashes: Vec<String>,
    candidate_labels: Vec<usize>,
    block_instances: Vec<usize>,
    /// Shuffles the instances.
    random: Random,
    /// One for each instance.
    best_results: Vec<BestResults>,
}

impl Race {
    pub(super) fn new(mut plan: Plan, tuning: Tuning) -> Result<Self> {
        let space = &tuning.space;
        let configuration = space.configure(&space.params(&space.defaults()), tuning.stops[0])?;
        plan.labels = vec![LabelledConfiguration {
            label: tuning.defaults_label(),
            configuration,
            start: None,
        }];
        let best_results = (plan.instances.iter().zip(&tuning.references))
            .map(|(named, &reference)| BestResults::new(reference, named.goal()))
            .collect();
        let mut race = Self {
            search: Search::new(space.clone(), tuning.budget, tuning.seed),
            cells: Vec::new(),
            run_ids: Vec::new(),
            returned: 0,
            instance_hashes: plan.instances.iter().map(|named| named.hash().to_owned()).collect(),
            candidate_labels: Vec::new(),
            block_instances: Vec::new(),
            random: Random::stream(tuning.seed, 1),
            best_results,
            plan,
            tuning,
        };
        race.add_labels()?;
        race.add_cells();
        Ok(race)
    }

    /// Gives each new candidate a label.
    fn add_labels(&mut self) -> Result<()> {
        let Tuning { space, label_prefix, stops, .. } = &self.tuning;
        for candidate in &self.search.candidates[self.candidate_labels.len()..] {
            if self.search.defaults == Some(self.candidate_labels.len()) {
                self.candidate_labels.push(DEFAULTS_LABEL);
                continue;
            }
            let configuration = space.configure(&space.params_of(&candidate.setting), stops[0])?;
            let label = format!("{label_prefix} #{}", self.plan.labels.len());
            self.candidate_labels.push(self.plan.labels.len());
            self.plan.labels.push(LabelledConfiguration { label, configuration, start: None });
        }
        Ok(())
    }

    /// Makes a cell of each new evaluation.
    fn add_cells(&mut self) {
        let instances = self.tuning.training_instances;
        for index in self.cells.len()..self.search.evaluations.len() {
            let PlannedEvaluation { candidate, block } = self.search.evaluations[index];
            // Every instance gets one seed before any gets the next.
            while self.block_instances.len() <= block {
                let mut order = Vec::from_iter(0..instances);
                self.random.shuffle(&mut order);
                self.block_instances.extend(order);
            }
            let seed = (block / instances) as u64 + 1;
            self.add_cell(self.candidate_labels[candidate], self.block_instances[block], seed);
        }
    }

    fn add_cell(&mut self, label: usize, instance: usize, seed: u64) {
        let stop = self.tuning.stops[instance];
        let mut recipe = Recipe::from(&self.plan.labels[label].configuration);
        recipe.set_stop(stop, self.plan.passmark.as_ref().map(|passmark| passmark.reference));
        self.run_ids.push(recipe.run_id(&self.instance_hashes[instance], seed, None));
        self.cells.push(Cell { label, instance, seed, stop });
    }

    /// Runs the winner and the defaults on the test instances.
    fn add_test_cells(&mut self) {
        let Some(best) = self.elites().into_iter().next() else { return };
        let mut labels = vec![self.candidate_labels[best.candidate]];
        if labels[0] != DEFAULTS_LABEL && !self.tuning.space.forbids_defaults() {
            labels.insert(0, DEFAULTS_LABEL);
        }
        for seed in self.tuning.test_seeds.clone() {
            for instance in self.tuning.training_instances..self.tuning.stops.len() {
                for &label in &labels {
                    self.add_cell(label, instance, seed);
                }
            }
        }
    }

    fn is_over(&self) -> bool {
        self.search.awaited().is_empty()
    }
}

impl CellSource for Race {
    fn next_cells(&mut self) -> Plan {
        let first = std::mem::replace(&mut self.returned, self.cells.len());
        self.plan.subset(self.cells[first..].iter().copied())
    }

    fn awaited(&self) -> &[RunId] {
        &self.run_ids[self.search.completed..][..self.search.awaited().len()]
    }

    fn add_results(&mut self, results: &[EndedRun]) -> Result<()> {
        let mut costs = vec![None; results.len()];
        for (index, EndedRun { result, .. }) in results.iter().enumerate() {
            if let RunResult::Feasible(solution) = *result {
                let instance = self.cells[self.search.completed + index].instance;
                let best = &mut self.best_results[instance];
                best.add_run(solution);
                // The search minimises.
                costs[index] = Some(best.goal.sign() * solution.objective);
            }
        }
        let all_failed = results.iter().all(|run| matches!(run.result, RunResult::Failed));
        self.search.add_costs(&costs, all_failed);
        self.add_labels()?;
        self.add_cells();
        if self.is_over() {
            self.add_test_cells();
        }
        Ok(())
    }

    fn unplanned(&self) -> Option<usize> {
        let has_final = !self.search.finalists.is_empty();
        let budget_left = if has_final { 0 } else { self.tuning.budget - self.cells.len() };
        (!self.is_over()).then(|| budget_left + self.tuning.test_runs())
    }

    fn standings_json(&self) -> Result<Option<String>> {
        Ok(Some(serde_json::to_string(&self.standings())?))
    }

    fn into_plan(self: Box<Self>) -> Plan {
        Plan { cells: Cells::Listed(self.cells), ..self.plan }
    }
}
