//! A sequential comparison of new solvers with old ones, as a source of cells. Each step plans some pairs of runs,
//! waits for all of them, and looks at the result. So the verdict does not depend on the order in which runs end.

#[cfg(test)]
mod simulation;
mod spec;
mod steps;

use std::collections::HashMap;

use anyhow::{Context, Result};
use vrplab_solver_core::{Goal, Random};

pub use self::spec::*;
use super::{CellSource, Cells, EndedRun, Plan, RunResult};
use crate::{
    experiment::{Cell, LabelledConfiguration, RunId},
    output::Cell as Number,
    statistics::{
        mean,
        sequential::{SequentialTest, Verdict},
    },
};

/// The state of one pairing.
struct Progress {
    test: SequentialTest,
    random: Random,
    /// For each instance, how many seeds have been used or passed over.
    used_seeds: Vec<usize>,
    /// The pairs of the current step.
    step: Vec<Pair>,
    counts: PairCounts,
    verdict: Option<Verdict>,
}

struct Pair {
    instance: usize,
    new: RunId,
    old: OldRun,
}

enum OldRun {
    Planned(RunId),
    Stored(EndedRun),
}

pub(super) struct SequentialComparison {
    spec: Comparison,
    /// Its cells are filled in by `into_plan`.
    plan: Plan,
    progress: Vec<Progress>,
    cells: Vec<Cell>,
    /// By label, instance and seed. Pairings with one old solver share its cells.
    run_ids: HashMap<(usize, usize, u64), RunId>,
    awaited: Vec<RunId>,
    /// How many cells `next_cells` has returned.
    returned: usize,
}

/// By how many percent the new run is worse. The base is the mean of the two, so that two equal solvers have a mean
/// difference of exactly 0. It is infinite if only one has a feasible solution, or fewer vehicles where those come first.
fn difference(goal: Goal, new: RunResult, old: RunResult) -> f64 {
    let (new, old) = match (new, old) {
        (RunResult::Feasible(new), RunResult::Feasible(old)) => (new, old),
        (RunResult::Feasible(_), _) => return f64::NEG_INFINITY,
        (_, RunResult::Feasible(_)) => return f64::INFINITY,
        _ => return 0.0,
    };
    let [new, old] = match (goal, new.vehicles.zip(old.vehicles), new.distance.zip(old.distance)) {
        (Goal::VehiclesFirst, Some((new, old)), _) if new != old => {
            return (new - old) * f64::INFINITY;
        }
        (Goal::VehiclesFirst, _, Some((new, old))) => [new, old],
        _ => [new.objective, old.objective],
    };
    let size = f64::midpoint(new.abs(), old.abs());
    // The same routes in another order differ in the last bits.
    if (new - old).abs() <= 1e-12 * size { 0.0 } else { 100.0 * goal.sign() * (new - old) / size }
}

impl PairCounts {
    fn add(&mut self, runs: [&EndedRun; 2], difference: f64, bound: f64) {
        for (side, run) in runs.iter().enumerate() {
            self.failed[side] += usize::from(matches!(run.result, RunResult::Failed));
            self.infeasible[side] += usize::from(matches!(run.result, RunResult::Infeasible));
        }
        if runs.iter().all(|run| matches!(run.result, RunResult::Feasible(_))) {
            self.equal += usize::from(difference == 0.0);
            self.clipped += usize::from(difference.abs() > bound);
            if runs[0].cpu == runs[1].cpu {
                self.seconds = [0, 1].map(|side| self.seconds[side] + runs[side].cpu_seconds);
                self.timed += 1;
                self.squared_time_differences +=
                    (runs[0].cpu_seconds - runs[1].cpu_seconds).powi(2);
            }
        }
    }
}

impl SequentialComparison {
    pub(super) fn new(mut plan: Plan, spec: Comparison) -> Result<Self> {
        plan.labels.clear();
        for (label, recipe) in &spec.labels {
            let configuration = recipe
                .configuration()?
                .with_context(|| format!("this vrplab has another `{label}`"))?;
            plan.labels.push(LabelledConfiguration {
                label: label.clone(),
                configuration,
                start: None,
            });
        }
        let start = || Progress {
            test: SequentialTest::new(spec.limits.margin, spec.limits.bound),
            random: Random::new(1),
            used_seeds: vec![0; plan.instances.len()],
            step: Vec::new(),
            counts: PairCounts::default(),
            verdict: None,
        };
        let progress = spec.pairings.iter().map(|_| start()).collect();
        let (cells, run_ids, awaited) = Default::default();
        let mut comparison = Self { spec, plan, progress, cells, run_ids, awaited, returned: 0 };
        comparison.plan_steps();
        Ok(comparison)
    }

    fn pairs_left(&self, pairing: usize) -> usize {
        (self.spec.limits.budget / 2).saturating_sub(self.progress[pairing].test.values().len())
    }

    /// The instance and the seed of each pair of the next step, with the old solver's run if that is stored.
    fn draw_step(&mut self, index: usize) -> Vec<(usize, u64, Option<EndedRun>)> {
        let (Comparison { first_seed, limits, .. }, pairing) =
            (&self.spec, &self.spec.pairings[index]);
        let (left, Progress { test, random, used_seeds, .. }) =
            (self.pairs_left(index), &mut self.progress[index]);
        let pairs = test.values().len();
        if let OldSolver::Stored(stored) = &pairing.old {
            // An instance's stored seeds would soon run out if it could be drawn twice in a round.
            let round = steps::draw(stored.len(), 0, stored.len(), random).into_iter().take(left);
            let run = |(instance, runs): &(usize, Vec<(u64, EndedRun)>)| {
                let (seed, run) = runs.get(pairs / stored.len())?;
                Some((*instance, *seed, Some(run.clone())))
            };
            return round.filter_map(|position| run(&stored[position])).collect();
        }
        let instances = used_seeds.len();
        let drawn = steps::draw(instances, pairs, limits.pairs_per_step, random);
        let with_seed = |instance: usize| loop {
            // No two pairs share a seed. A solver may draw the same numbers on every instance, and the test needs
            // independent pairs.
            let offset = (used_seeds[instance] * instances + instance) as u64;
            let seed = first_seed.wrapping_add(offset) & i64::MAX as u64;
            used_seeds[instance] += 1;
            if !pairing.skipped.contains(&(instance, seed)) {
                return (instance, seed, None);
            }
        };
        drawn.into_iter().take(left).map(with_seed).collect()
    }

    /// Plans the next step of each pairing that has no verdict yet.
    fn plan_steps(&mut self) {
        self.awaited.clear();
        for index in 0..self.progress.len() {
            if self.progress[index].verdict.is_some() {
                continue;
            }
            for (instance, seed, stored) in self.draw_step(index) {
                let old = match (&self.spec.pairings[index].old, stored) {
                    (&OldSolver::Label(old), _) => {
                        OldRun::Planned(self.await_run(old, instance, seed))
                    }
                    (_, stored) => {
                        OldRun::Stored(stored.expect("a stored solver's step has its runs"))
                    }
                };
                let new = self.await_run(self.spec.pairings[index].new, instance, seed);
                self.progress[index].step.push(Pair { instance, new, old });
            }
            let Progress { step, verdict, .. } = &mut self.progress[index];
            *verdict = step.is_empty().then_some(Verdict::Undecided);
        }
    }

    fn await_run(&mut self, label: usize, instance: usize, seed: u64) -> RunId {
        let id = *self.run_ids.entry((label, instance, seed)).or_insert_with(|| {
            let stop = self.spec.stops[label * self.plan.instances.len() + instance];
            let mut recipe = self.spec.labels[label].1.clone();
            recipe.set_stop(stop, self.plan.passmark.as_ref().map(|passmark| passmark.reference));
            self.cells.push(Cell { label, instance, seed, stop });
            recipe.run_id(self.plan.instances[instance].hash(), seed, None)
        });
        self.awaited.push(id);
        id
    }

    fn has_same_runs(&self, &Pairing { new, ref old, .. }: &Pairing) -> bool {
        let (&OldSolver::Label(old), width) = (old, self.plan.instances.len()) else {
            return false;
        };
        let stops = |label: usize| &self.spec.stops[label * width..][..width];
        self.spec.labels[new].1.has_solver_of(&self.spec.labels[old].1) && stops(new) == stops(old)
    }

    pub fn standings(&self) -> ComparisonStandings {
        let standing = |(pairing, progress): (&Pairing, &Progress)| {
            let (has_same_runs, values) = (self.has_same_runs(pairing), progress.test.values());
            PairingStanding {
                label: self.spec.labels[pairing.new].0.clone(),
                against: pairing.against.clone(),
                verdict: progress.verdict,
                instances: match &pairing.old {
                    OldSolver::Label(_) => Some(self.plan.instances.len()),
                    OldSolver::Stored(_) => None,
                },
                pairs: values.len(),
                difference: mean(values),
                interval: if has_same_runs { [0.0; 2] } else { progress.test.interval() },
                counts: progress.counts,
                has_same_runs,
                notes: pairing.notes.clone(),
            }
        };
        let pairings = self.spec.pairings.iter().zip(&self.progress).map(standing).collect();
        ComparisonStandings { limits: self.spec.limits, pairings, notes: self.spec.notes.clone() }
    }
}

impl CellSource for SequentialComparison {
    fn next_cells(&mut self) -> Plan {
        let first = std::mem::replace(&mut self.returned, self.cells.len());
        self.plan.subset(self.cells[first..].iter().copied())
    }

    fn awaited(&self) -> &[RunId] {
        &self.awaited
    }

    fn add_results(&mut self, results: &[EndedRun]) -> Result<()> {
        let results: HashMap<&RunId, &EndedRun> = self.awaited.iter().zip(results).collect();
        for (index, pairing) in self.spec.pairings.iter().enumerate() {
            let has_same_runs = self.has_same_runs(pairing);
            let Progress { test, step, counts, verdict: verdict @ None, .. } =
                &mut self.progress[index]
            else {
                continue;
            };
            for Pair { instance, new, old } in step.drain(..) {
                let (new, old) = match &old {
                    OldRun::Planned(old) => (results[&new], results[old]),
                    OldRun::Stored(old) => (results[&new], old),
                };
                let difference =
                    difference(self.plan.instances[instance].goal(), new.result, old.result);
                counts.add([new, old], difference, self.spec.limits.bound);
                test.add(difference);
            }
            *verdict = match test.verdict() {
                // An old solver that never runs is a mistake in the set-up, and no worse solver.
                _ if counts.failed[1] == test.values().len() => Some(Verdict::Undecided),
                _ if has_same_runs => Some(Verdict::Equivalent),
                Verdict::Undecided => None,
                verdict => Some(verdict),
            };
        }
        self.plan_steps();
        Ok(())
    }

    fn unplanned(&self) -> Option<usize> {
        let open =
            self.progress.iter().enumerate().filter(|(_, progress)| progress.verdict.is_none());
        let runs = open.map(|(index, progress)| 2 * (self.pairs_left(index) - progress.step.len()));
        runs.reduce(|a, b| a + b)
    }

    fn standings_json(&self) -> Result<Option<String>> {
        Ok(Some(serde_json::to_string(&self.standings())?))
    }

    fn progress_line(&self) -> Option<String> {
        let open =
            self.standings().pairings.into_iter().filter(|pairing| pairing.verdict.is_none());
        let describe = |PairingStanding { label, difference, interval, .. }| {
            let [low, high] = interval.map(|end| Number::significant(Some(end)).text());
            Some(format!(
                "{label}: {}% ({low} to {high})",
                Number::significant(Some(difference?)).text()
            ))
        };
        Some(Vec::from_iter(open.filter_map(describe)).join("; "))
    }

    fn into_plan(self: Box<Self>) -> Plan {
        Plan { cells: Cells::Listed(self.cells), ..self.plan }
    }
}
