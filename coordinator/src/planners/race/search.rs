//! The race itself, as a state machine: results go in, and runs come out.
//!
//! A *trial* is an instance with a seed, and a *heat* is some candidates on one trial. The elites of
//! a heat go on into a later one, beside newcomers. The final gives the best few the same trials.
//!
//! Heats are judged in the order in which they were planned, and a new one is planned as an old one
//! is judged. So it does not matter how many workers there are, or which run ends first. Until the
//! final, nothing depends on the budget either.

use std::collections::{BTreeMap, BTreeSet, HashMap, VecDeque};

use vrplab_solver_core::Random;

use super::{
    model::Model,
    proposals::{Pool, summit},
};
use crate::{
    experiment::space::{Setting, Space, key_of},
    statistics::{
        paired::{Alternative, Differences, signed_rank},
        rank_regression::Ranking,
    },
};

/// A candidate that is worse than a rival at this level never races again.
const ALPHA: f64 = 0.05;
/// With fewer shared trials, the test cannot reach that level.
const LEAST_TRIALS: usize = 6;
/// The candidates of a heat, and how many of them are the best so far.
const HEAT: usize = 16;
const ELITES: usize = 3;
/// How many runs are under way at the start, and in how many rounds.
const FIRST_WINDOW: usize = 64;
const ROUNDS_UNDER_WAY: usize = 4;
/// Newcomers are made from this many leaders, and from the model's favourite, which counts as several.
const PARENTS: usize = 8;
const WEIGHT_OF_FAVOURITE: usize = 4;
/// The final's share of the budget, its size, and how far down the standing it looks.
const FINAL_PERCENT: usize = 15;
const FINALISTS: usize = 4;
const HOPEFULS: usize = 12;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Entry {
    pub candidate: usize,
    pub trial: usize,
}

pub struct Candidate {
    pub setting: Setting,
    /// By trial. A failed or infeasible run has none.
    pub costs: BTreeMap<usize, Option<f64>>,
    /// The rival that it was found to be worse than, and the p-value of that.
    pub beaten_by: Option<(usize, f64)>,
}

pub struct Contest {
    space: Space,
    budget: usize,
    random: Random,
    model: Model,
    pub candidates: Vec<Candidate>,
    numbers: HashMap<Vec<Option<u64>>, usize>,
    /// If the space holds them. They stay in the race until a test finds them worse than a rival.
    pub defaults: Option<usize>,
    /// All that were planned. The first `judged` have their results.
    pub entries: Vec<Entry>,
    pub judged: usize,
    /// Where each round that is under way ends. A round is the heats that were planned together.
    round_ends: VecDeque<usize>,
    trials: usize,
    /// Whether every run that was judged has failed.
    has_only_failures: bool,
    /// The candidates that have raced and are not beaten, the best first.
    pub standing: Vec<usize>,
    /// Once the final is planned.
    pub finalists: Vec<usize>,
}

impl Contest {
    /// The space must allow some setting.
    pub fn new(space: Space, budget: usize, seed: u64) -> Self {
        let mut contest = Self {
            model: Model::new(&space),
            space,
            budget,
            random: Random::new(seed),
            candidates: Vec::new(),
            numbers: HashMap::new(),
            defaults: None,
            entries: Vec::new(),
            judged: 0,
            round_ends: VecDeque::new(),
            trials: 0,
            has_only_failures: true,
            standing: Vec::new(),
            finalists: Vec::new(),
        };
        contest.open();
        contest
    }

    /// How many runs may be under way. The more is known, the less a late result changes.
    fn window(&self) -> usize {
        FIRST_WINDOW.max(self.judged / 2)
    }

    /// The runs that the heats may still use.
    fn room(&self) -> usize {
        (self.budget - self.budget * FINAL_PERCENT / 100).saturating_sub(self.entries.len())
    }

    fn admit(&mut self, setting: Setting) -> usize {
        *self.numbers.entry(key_of(&setting)).or_insert_with(|| {
            self.model.add_candidate(&self.space, &setting);
            self.candidates.push(Candidate { setting, costs: BTreeMap::new(), beaten_by: None });
            self.candidates.len() - 1
        })
    }

    fn add_heat(&mut self, entrants: &[usize]) {
        let (trial, room) = (self.trials, self.room());
        self.entries
            .extend(entrants.iter().take(room).map(|&candidate| Entry { candidate, trial }));
        self.trials += 1;
    }

    /// The first heats cover the space evenly, and have the defaults if the space holds them.
    fn open(&mut self) {
        let defaults = self.space.default_setting();
        let spread = self.space.latin_hypercube(self.window(), &mut self.random);
        let others = spread.into_iter().filter(|own| Some(own) != defaults.as_ref());
        let settings = Vec::from_iter(
            defaults.clone().into_iter().chain(others).take(self.window().min(self.room())),
        );
        let field = Vec::from_iter(settings.into_iter().map(|setting| self.admit(setting)));
        self.defaults = defaults.map(|setting| self.admit(setting));
        // In a small space they race more than once.
        for heat in field.chunks(HEAT).cycle() {
            if self.entries.len() >= self.window() || self.room() == 0 {
                break;
            }
            self.add_heat(heat);
            self.round_ends.push_back(self.entries.len());
        }
    }

    /// The entries whose results `judge` needs next. There are none once the race is over.
    pub fn awaited(&self) -> &[Entry] {
        &self.entries[self.judged..self.round_ends.front().map_or(self.judged, |&end| end)]
    }

    /// Takes the cost of each awaited entry, and plans what follows from them.
    pub fn judge(&mut self, costs: &[Option<f64>], all_failed: bool) {
        let results = Vec::from_iter(self.awaited().iter().copied().zip(costs.iter().copied()));
        for (entry, cost) in &results {
            self.candidates[entry.candidate].costs.insert(entry.trial, *cost);
        }
        self.judged += results.len();
        self.round_ends.pop_front();
        self.has_only_failures &= all_failed;
        // Nothing is planned until some run works, so a broken program costs only the first heats.
        if self.has_only_failures || !self.finalists.is_empty() {
            return;
        }
        let heats = results.chunk_by(|a, b| a.0.trial == b.0.trial);
        self.model.learn(heats.map(|heat| {
            Ranking::of(heat.iter().map(|(entry, cost)| (entry.candidate, *cost)).collect())
        }));
        let merits = self.model.merits();
        let mut standing = Vec::from_iter((0..merits.len()).filter(|&own| {
            !self.candidates[own].costs.is_empty() && self.candidates[own].beaten_by.is_none()
        }));
        standing.sort_by(|&a, &b| merits[b].total_cmp(&merits[a]));
        self.standing = standing;
        self.drop_the_beaten(&results.iter().map(|(entry, _)| entry.candidate).collect());
        while self.entries.len() - self.judged < self.window() && self.add_round() {}
        if self.round_ends.is_empty() {
            self.add_final();
        }
    }

    /// Tests every two of these on the trials that they share.
    fn drop_the_beaten(&mut self, entrants: &BTreeSet<usize>) {
        let seasoned = Vec::from_iter(self.standing.iter().copied().filter(|own| {
            entrants.contains(own) && self.candidates[*own].costs.len() >= LEAST_TRIALS
        }));
        for (place, &a) in seasoned.iter().enumerate() {
            for &b in &seasoned[place + 1..] {
                let pair = [a, b].map(|own| &self.candidates[own]);
                if pair.iter().all(|own| own.beaten_by.is_none())
                    && let Some((is_first_worse, p)) = compare(pair).filter(|test| test.1 < ALPHA)
                {
                    let [loser, winner] = if is_first_worse { [a, b] } else { [b, a] };
                    self.candidates[loser].beaten_by = Some((winner, p));
                }
            }
        }
        self.standing.retain(|&own| self.candidates[own].beaten_by.is_none());
    }

    fn unbeaten_defaults(&self) -> Option<usize> {
        self.defaults.filter(|&own| self.candidates[own].beaten_by.is_none())
    }

    fn summit(&mut self) -> Setting {
        summit(
            &self.space,
            &self.model,
            &self.candidates[self.standing[0]].setting,
            &mut self.random,
        )
    }

    /// False if the heats are over, for want of budget or of rivals.
    fn add_round(&mut self) -> bool {
        let (start, best) = (self.entries.len(), self.summit());
        let leaders =
            self.standing.iter().take(PARENTS).map(|&own| self.candidates[own].setting.clone());
        let parents =
            Vec::from_iter(std::iter::repeat_n(best.clone(), WEIGHT_OF_FAVOURITE).chain(leaders));
        while self.room() > 0 && self.entries.len() - start < self.window() / ROUNDS_UNDER_WAY {
            let mut pool = Pool::around(&parents, &self.space, &self.model, &mut self.random);
            let mut entrants = Vec::from_iter(self.standing.iter().copied().take(ELITES));
            entrants.extend(self.unbeaten_defaults().filter(|own| !entrants.contains(own)));
            let mut next = Some(best.clone());
            while let Some(setting) = next.filter(|_| entrants.len() < HEAT.min(self.room())) {
                let candidate = self.admit(setting);
                if self.candidates[candidate].beaten_by.is_none() && !entrants.contains(&candidate)
                {
                    entrants.push(candidate);
                }
                next = pool.take(&self.model, &mut self.random);
            }
            if entrants.len() < 2 {
                break;
            }
            self.add_heat(&entrants);
        }
        let has_grown = self.entries.len() > start;
        self.round_ends.extend(has_grown.then_some(self.entries.len()));
        has_grown
    }

    /// The best few, the model's favourite and unbeaten defaults catch up on each other's trials.
    /// What is left of the budget goes to new trials.
    fn add_final(&mut self) {
        let (favourite, room) = (self.summit(), self.budget - self.entries.len());
        let favourite = self.admit(favourite);
        let mut trials = BTreeSet::new();
        let mut hopefuls = self.standing.clone();
        hopefuls.splice(1..1, [favourite].into_iter().chain(self.unbeaten_defaults()));
        for candidate in hopefuls.into_iter().take(HOPEFULS) {
            let own = &self.candidates[candidate];
            if own.beaten_by.is_some()
                || self.finalists.contains(&candidate)
                || self.finalists.len() >= FINALISTS
            {
                continue;
            }
            let all = BTreeSet::from_iter(trials.iter().chain(own.costs.keys()).copied());
            let missing = self
                .finalists
                .iter()
                .chain([&candidate])
                .map(|&own| all.len() - self.candidates[own].costs.len());
            if missing.sum::<usize>() <= room {
                self.finalists.push(candidate);
                trials = all;
            }
        }
        let has_rivals = self.finalists.len() > 1;
        for trial in trials.into_iter().chain((self.trials..).take_while(|_| has_rivals)) {
            let missing = self
                .finalists
                .iter()
                .filter(|&&own| !self.candidates[own].costs.contains_key(&trial));
            let missing = Vec::from_iter(missing.map(|&candidate| Entry { candidate, trial }));
            if self.entries.len() + missing.len() > self.budget {
                break;
            }
            self.entries.extend(missing);
        }
        self.round_ends.extend((self.entries.len() > self.judged).then_some(self.entries.len()));
    }
}

/// Wilcoxon's test of their relative differences: whether the first is the worse, and the p-value.
fn compare([a, b]: [&Candidate; 2]) -> Option<(bool, f64)> {
    let difference = |pair: [Option<f64>; 2]| match pair {
        [Some(a), Some(b)] if (a - b).abs() <= 1e-12 * a.abs() => 0.0,
        [Some(a), Some(b)] => (a - b) / (a.abs() + b.abs()),
        // More than any difference of costs.
        _ => 2.0 * (f64::from(pair[0].is_none()) - f64::from(pair[1].is_none())),
    };
    let shared = a
        .costs
        .iter()
        .filter_map(|(trial, &own)| Some((difference([own, *b.costs.get(trial)?]), 0.0)));
    let test =
        signed_rank(&Differences::of(&Vec::from_iter(shared)), Alternative::TwoSided).ok()?;
    Some((test.sums[0] > test.sums[1], test.p))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::statistics::reference_cases;

    #[derive(serde::Deserialize)]
    struct Duel {
        a: Vec<Option<f64>>,
        b: Vec<Option<f64>>,
        a_is_worse: bool,
        p: f64,
    }

    #[test]
    fn a_duel_is_the_wilcoxon_test_of_scipy() {
        let duels: Vec<Duel> = reference_cases("duels");
        assert_eq!(duels.len(), 4);
        for Duel { a, b, a_is_worse, p } in duels {
            let pair = [a, b].map(|costs| Candidate {
                setting: Vec::new(),
                costs: costs.into_iter().enumerate().collect(),
                beaten_by: None,
            });
            let ours = compare(pair.each_ref()).unwrap();
            assert!(ours.0 == a_is_worse && (ours.1 / p - 1.0).abs() < 1e-6, "{ours:?}: {p}");
        }
    }
}
