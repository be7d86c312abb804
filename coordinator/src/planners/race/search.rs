//! The racing algorithm, as a state machine that takes costs and plans evaluations.
//!
//! A *block* is an instance with a seed, and a *heat* is some candidates on one block. The elites of
//! a heat go on to a later one, with new candidates. A *round* is the heats that are planned
//! together. The *final* runs the best few candidates on the same blocks.
//!
//! Rounds are evaluated in the order in which they were planned, so the outcome does not depend on
//! the number of workers or on which run ends first. Until the final, it does not depend on the
//! budget either.

use std::collections::{BTreeMap, BTreeSet, HashMap, VecDeque};

use vrplab_solver_core::Random;

use super::{
    sampler::{Proposals, hill_climb},
    surrogate::Surrogate,
};
use crate::{
    planners::space::{Setting, SettingKey, Space, key_of},
    statistics::{
        paired::{Alternative, Differences, signed_rank},
        rank_regression::Ranking,
    },
};

/// A candidate that is worse than another at this significance level is eliminated.
const ALPHA: f64 = 0.05;
/// With fewer shared blocks, the test cannot reach that level.
const MIN_BLOCKS: usize = 6;
const HEAT_SIZE: usize = 16;
/// How many of the best candidates so far join each heat.
const ELITES: usize = 3;
/// How many evaluations may be pending at the start.
const FIRST_WINDOW: usize = 64;
const ROUNDS_PER_WINDOW: usize = 4;
/// New candidates are sampled around this many survivors, and around copies of the predicted best.
const PARENTS: usize = 8;
const PREDICTED_BEST_COPIES: usize = 4;
/// The final's share of the budget.
const FINAL_PERCENT: usize = 15;
const MAX_FINALISTS: usize = 4;
/// How many candidates are considered for the final.
const SHORTLIST: usize = 12;

/// One run of a candidate on a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PlannedEvaluation {
    pub candidate: usize,
    pub block: usize,
}

pub struct Candidate {
    pub setting: Setting,
    /// By block. A failed or infeasible run has `None`.
    pub costs: BTreeMap<usize, Option<f64>>,
    /// The candidate that a test found to be better, and the test's p-value.
    pub beaten_by: Option<(usize, f64)>,
}

pub struct Search {
    space: Space,
    budget: usize,
    random: Random,
    surrogate: Surrogate,
    pub candidates: Vec<Candidate>,
    by_setting: HashMap<SettingKey, usize>,
    /// The candidate with the default setting, if the space has it. It joins every heat until it is beaten.
    pub defaults: Option<usize>,
    /// All that were planned. The first `completed` have their costs.
    pub evaluations: Vec<PlannedEvaluation>,
    pub completed: usize,
    /// Where each pending round ends in `evaluations`.
    round_ends: VecDeque<usize>,
    block_count: usize,
    has_only_failures: bool,
    /// The candidates that have a result and are not beaten, the best first.
    pub survivors: Vec<usize>,
    /// Empty until the final is planned.
    pub finalists: Vec<usize>,
}

impl Search {
    /// The space must allow some setting.
    pub fn new(space: Space, budget: usize, seed: u64) -> Self {
        let mut search = Self {
            surrogate: Surrogate::new(&space),
            space,
            budget,
            random: Random::new(seed),
            candidates: Vec::new(),
            by_setting: HashMap::new(),
            defaults: None,
            evaluations: Vec::new(),
            completed: 0,
            round_ends: VecDeque::new(),
            block_count: 0,
            has_only_failures: true,
            survivors: Vec::new(),
            finalists: Vec::new(),
        };
        search.add_first_heats();
        search
    }

    /// How many evaluations may be pending. It grows, since late results change less.
    fn window(&self) -> usize {
        FIRST_WINDOW.max(self.completed / 2)
    }

    /// How many more evaluations the heats may use.
    fn heat_budget(&self) -> usize {
        (self.budget - self.budget * FINAL_PERCENT / 100).saturating_sub(self.evaluations.len())
    }

    fn is_unbeaten(&self, candidate: usize) -> bool {
        self.candidates[candidate].beaten_by.is_none()
    }

    fn unbeaten_defaults(&self) -> Option<usize> {
        self.defaults.filter(|&defaults| self.is_unbeaten(defaults))
    }

    /// The candidate with this setting, which is added if it is new.
    fn candidate_for(&mut self, setting: Setting) -> usize {
        *self.by_setting.entry(key_of(&setting)).or_insert_with(|| {
            self.surrogate.add_candidate(&self.space, &setting);
            self.candidates.push(Candidate { setting, costs: BTreeMap::new(), beaten_by: None });
            self.candidates.len() - 1
        })
    }

    fn add_heat(&mut self, heat: &[usize]) {
        let (block, heat) = (self.block_count, heat.iter().take(self.heat_budget()));
        self.evaluations.extend(heat.map(|&candidate| PlannedEvaluation { candidate, block }));
        self.block_count += 1;
    }

    /// The first heats have the defaults and a Latin hypercube.
    fn add_first_heats(&mut self) {
        let defaults = self.space.default_setting();
        let mut settings = self.space.latin_hypercube(self.window(), &mut self.random);
        settings.retain(|setting| Some(setting) != defaults.as_ref());
        settings.splice(..0, defaults.clone());
        settings.truncate(self.window().min(self.heat_budget()));
        let candidates =
            Vec::from_iter(settings.into_iter().map(|setting| self.candidate_for(setting)));
        self.defaults = defaults.map(|setting| self.candidate_for(setting));
        // In a small space, each candidate gets several heats.
        for heat in candidates.chunks(HEAT_SIZE).cycle() {
            if self.evaluations.len() >= self.window() || self.heat_budget() == 0 {
                break;
            }
            self.add_heat(heat);
            self.round_ends.push_back(self.evaluations.len());
        }
    }

    /// The oldest pending round. It is empty once the race is over.
    pub fn awaited(&self) -> &[PlannedEvaluation] {
        &self.evaluations[self.completed..*self.round_ends.front().unwrap_or(&self.completed)]
    }

    /// Takes the cost of each awaited evaluation, and plans what follows from them.
    pub fn add_costs(&mut self, costs: &[Option<f64>], all_failed: bool) {
        let results = Vec::from_iter(self.awaited().iter().copied().zip(costs.iter().copied()));
        for (evaluation, cost) in &results {
            self.candidates[evaluation.candidate].costs.insert(evaluation.block, *cost);
        }
        self.completed += results.len();
        self.round_ends.pop_front();
        self.has_only_failures &= all_failed;
        // Nothing is planned until some run works, so a broken program costs only the first heats.
        if self.has_only_failures || !self.finalists.is_empty() {
            return;
        }
        self.surrogate.fit(results.chunk_by(|a, b| a.0.block == b.0.block).map(|heat| {
            Ranking::of(
                heat.iter().map(|(evaluation, cost)| (evaluation.candidate, *cost)).collect(),
            )
        }));
        let scores = self.surrogate.adjusted_scores();
        self.survivors = (0..scores.len())
            .filter(|&index| !self.candidates[index].costs.is_empty() && self.is_unbeaten(index))
            .collect();
        self.survivors.sort_by(|&a, &b| scores[b].total_cmp(&scores[a]));
        self.eliminate(&results.iter().map(|(evaluation, _)| evaluation.candidate).collect());
        while self.evaluations.len() - self.completed < self.window() && self.add_round() {}
        if self.round_ends.is_empty() {
            self.add_final();
        }
    }

    /// Tests each pair of these candidates on the blocks that it shares, and drops the losers.
    fn eliminate(&mut self, round: &BTreeSet<usize>) {
        let mut tested = self.survivors.clone();
        tested.retain(|index| {
            round.contains(index) && self.candidates[*index].costs.len() >= MIN_BLOCKS
        });
        for (rank, &a) in tested.iter().enumerate() {
            for &b in &tested[rank + 1..] {
                if self.is_unbeaten(a)
                    && self.is_unbeaten(b)
                    && let Some((is_a_worse, p)) = compare(&self.candidates[a], &self.candidates[b])
                    && p < ALPHA
                {
                    let [loser, winner] = if is_a_worse { [a, b] } else { [b, a] };
                    self.candidates[loser].beaten_by = Some((winner, p));
                }
            }
        }
        self.survivors.retain(|&index| self.candidates[index].beaten_by.is_none());
    }

    fn predicted_best(&mut self) -> Setting {
        let leader = &self.candidates[self.survivors[0]].setting;
        hill_climb(&self.space, &self.surrogate, leader, &mut self.random)
    }

    /// Returns false if there is no budget left for heats, or only one candidate.
    fn add_round(&mut self) -> bool {
        let (start, best) = (self.evaluations.len(), self.predicted_best());
        let mut parents = vec![best.clone(); PREDICTED_BEST_COPIES];
        for &survivor in self.survivors.iter().take(PARENTS) {
            parents.push(self.candidates[survivor].setting.clone());
        }
        let end = start + self.window() / ROUNDS_PER_WINDOW;
        while self.heat_budget() > 0 && self.evaluations.len() < end {
            let mut proposals =
                Proposals::around(&parents, &self.space, &self.surrogate, &mut self.random);
            let mut heat = Vec::from_iter(self.survivors.iter().copied().take(ELITES));
            heat.extend(self.unbeaten_defaults().filter(|defaults| !heat.contains(defaults)));
            let mut next = Some(best.clone());
            while let Some(setting) =
                next.filter(|_| heat.len() < HEAT_SIZE.min(self.heat_budget()))
            {
                let candidate = self.candidate_for(setting);
                if self.is_unbeaten(candidate) && !heat.contains(&candidate) {
                    heat.push(candidate);
                }
                next = proposals.take(&self.surrogate, &mut self.random);
            }
            if heat.len() < 2 {
                break;
            }
            self.add_heat(&heat);
        }
        let has_grown = self.evaluations.len() > start;
        self.round_ends.extend(has_grown.then_some(self.evaluations.len()));
        has_grown
    }

    /// Picks from the best survivors, the predicted best and the defaults, as far as the budget lets each
    /// run on all the others' blocks. Returns those blocks.
    fn choose_finalists(&mut self) -> BTreeSet<usize> {
        let predicted_best = self.predicted_best();
        let predicted_best = self.candidate_for(predicted_best);
        let mut shortlist = self.survivors.clone();
        shortlist.splice(1..1, [predicted_best].into_iter().chain(self.unbeaten_defaults()));
        let mut blocks = BTreeSet::new();
        for candidate in shortlist.into_iter().take(SHORTLIST) {
            if !self.is_unbeaten(candidate)
                || self.finalists.contains(&candidate)
                || self.finalists.len() >= MAX_FINALISTS
            {
                continue;
            }
            let mut union = blocks.clone();
            union.extend(self.candidates[candidate].costs.keys().copied());
            let missing = |&finalist: &usize| union.len() - self.candidates[finalist].costs.len();
            let needed: usize = self.finalists.iter().chain([&candidate]).map(missing).sum();
            if self.evaluations.len() + needed <= self.budget {
                self.finalists.push(candidate);
                blocks = union;
            }
        }
        blocks
    }

    /// The finalists run on each other's blocks, and then on new ones until the budget is spent.
    fn add_final(&mut self) {
        let blocks = self.choose_finalists();
        let has_several = self.finalists.len() > 1;
        for block in blocks.into_iter().chain((self.block_count..).take_while(|_| has_several)) {
            let mut missing = self.finalists.clone();
            missing.retain(|&finalist| !self.candidates[finalist].costs.contains_key(&block));
            if self.evaluations.len() + missing.len() > self.budget {
                break;
            }
            self.evaluations
                .extend(missing.iter().map(|&candidate| PlannedEvaluation { candidate, block }));
        }
        if self.evaluations.len() > self.completed {
            self.round_ends.push_back(self.evaluations.len());
        }
    }
}

/// Wilcoxon's test of the relative differences on shared blocks: whether `a` is worse, and the p-value.
fn compare(a: &Candidate, b: &Candidate) -> Option<(bool, f64)> {
    let difference = |pair: [Option<f64>; 2]| match pair {
        [Some(a), Some(b)] if (a - b).abs() <= 1e-12 * a.abs() => 0.0,
        [Some(a), Some(b)] => (a - b) / (a.abs() + b.abs()),
        // A lost run differs from a feasible one by more than any two costs do.
        _ => 2.0 * (f64::from(pair[0].is_none()) - f64::from(pair[1].is_none())),
    };
    let pair = |(block, &cost): (&usize, &Option<f64>)| {
        Some((difference([cost, *b.costs.get(block)?]), 0.0))
    };
    let differences = Differences::of(&Vec::from_iter(a.costs.iter().filter_map(pair)));
    let test = signed_rank(&differences, Alternative::TwoSided).ok()?;
    Some((test.sums[0] > test.sums[1], test.p))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::statistics::reference_cases;

    #[derive(serde::Deserialize)]
    struct Case {
        a: Vec<Option<f64>>,
        b: Vec<Option<f64>>,
        a_is_worse: bool,
        p: f64,
    }

    #[test]
    fn the_comparison_agrees_with_the_wilcoxon_test_of_scipy() {
        let cases: Vec<Case> = reference_cases("duels");
        assert_eq!(cases.len(), 4);
        for Case { a, b, a_is_worse, p } in cases {
            let [a, b] = [a, b].map(|costs| Candidate {
                setting: Vec::new(),
                costs: costs.into_iter().enumerate().collect(),
                beaten_by: None,
            });
            let ours = compare(&a, &b).unwrap();
            assert!(ours.0 == a_is_worse && (ours.1 / p - 1.0).abs() < 1e-6, "{ours:?}: {p}");
        }
    }
}
