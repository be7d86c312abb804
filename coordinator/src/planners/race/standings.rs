//! How a race stands, in the form that is stored for tables and plots.

use serde::{Deserialize, Serialize};
use vrplab_solver_core::Params;

use super::{Race, contest::Contest};
use crate::statistics::mean;

/// How many leaders are shown before the final.
const LEADERS: usize = 3;

/// The view `candidates` reads its JSON.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Standings {
    /// In the order in which they joined.
    pub entrants: Vec<Entrant>,
    /// The best first.
    pub elites: Vec<Elite>,
    pub is_over: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Entrant {
    pub label: String,
    /// As a user would write them.
    pub params: Params,
    /// The numbers of its runs within the race, from 1.
    pub runs: Vec<usize>,
    pub is_dropped: bool,
    /// The label that it was found to be worse than, and the p-value of that.
    pub beaten_by: Option<(String, f64)>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Elite {
    /// Its place among the entrants.
    pub entrant: usize,
    /// `None` without a feasible run.
    pub mean_deviation_percent: Option<f64>,
    /// Those that were judged, and how many of them failed or were infeasible.
    pub runs: usize,
    pub misses: usize,
    /// Whether the mean counts those at the worst result of their trials. Earlier releases left them out.
    #[serde(default)]
    pub counts_misses: bool,
}

impl Standings {
    pub fn winner(&self) -> Option<&Entrant> {
        self.entrants.get(self.elites.first().filter(|_| self.is_over)?.entrant)
    }

    /// Whether it ended after its first heats, because all their runs failed.
    pub fn is_abandoned(&self) -> bool {
        self.is_over && self.elites.is_empty()
    }

    /// Those that it has planned, without the test.
    pub fn runs(&self) -> usize {
        self.entrants.iter().map(|own| own.runs.len()).sum()
    }
}

impl Race {
    /// The finalists have had the same trials, so they rank by their means.
    pub(super) fn elites(&self) -> Vec<Elite> {
        let Contest { standing, finalists, .. } = &self.contest;
        if !self.awaited().is_empty() {
            let leaders = &standing[..standing.len().min(LEADERS)];
            return leaders.iter().map(|&leader| self.elite(leader, leaders)).collect();
        }
        let mut elites =
            Vec::from_iter(finalists.iter().map(|&finalist| self.elite(finalist, finalists)));
        let fewest_misses = elites.iter().map(|elite| elite.misses).min().unwrap_or(0);
        let key = |elite: &Elite| {
            // A miss ties with the worst result, so one good run would outweigh any number of misses.
            let is_unreliable = 2 * (elite.misses - fewest_misses) >= elite.runs - fewest_misses;
            let mean = elite.mean_deviation_percent.unwrap_or(f64::INFINITY);
            // The defaults win a tie.
            (is_unreliable, mean, elite.misses, self.labels[elite.entrant] != 0)
        };
        elites.sort_by(|a, b| key(a).partial_cmp(&key(b)).unwrap_or(std::cmp::Ordering::Equal));
        elites
    }

    /// A failed or infeasible run counts as the worst result that any of `rivals` has on its trial.
    fn elite(&self, candidate: usize, rivals: &[usize]) -> Elite {
        let candidates = &self.contest.candidates;
        let worst = |trial: usize| {
            rivals
                .iter()
                .filter_map(|&rival| *candidates[rival].costs.get(&trial)?)
                .reduce(f64::max)
        };
        let deviation = |(&trial, cost): (&usize, &Option<f64>)| {
            let cost = cost.or_else(|| worst(trial))?;
            let yardstick = self.yardsticks[self.trials[trial]].yardstick()?;
            // Only a reference of 0 has no percent.
            Some(yardstick.deviation_percent(cost).unwrap_or(100.0))
        };
        let costs = &candidates[candidate].costs;
        let (runs, misses) = (costs.len(), costs.values().filter(|cost| cost.is_none()).count());
        // Beyond nine decimals is the noise of sums taken in another order.
        let mean_deviation_percent = mean(&Vec::from_iter(costs.iter().filter_map(deviation)))
            .filter(|_| misses < runs)
            .map(|mean| (mean * 1e9).round() / 1e9 + 0.0);
        Elite { entrant: candidate, mean_deviation_percent, runs, misses, counts_misses: true }
    }

    pub fn standings(&self) -> Standings {
        let (contest, space) = (&self.contest, &self.tuning.space);
        let label = |candidate: usize| self.plan.labels[self.labels[candidate]].label.clone();
        let mut entrants =
            Vec::from_iter(contest.candidates.iter().enumerate().map(|(index, own)| Entrant {
                label: label(index),
                params: space.params(&space.values_of(&own.setting)),
                runs: Vec::new(),
                is_dropped: true,
                beaten_by: own.beaten_by.map(|(rival, p)| (label(rival), p)),
            }));
        for (index, entry) in contest.entries.iter().enumerate() {
            entrants[entry.candidate].runs.push(index + 1);
            entrants[entry.candidate].is_dropped = index < contest.judged;
        }
        let elites = self.elites();
        elites.iter().for_each(|elite| entrants[elite.entrant].is_dropped = false);
        Standings { entrants, elites, is_over: self.awaited().is_empty() }
    }
}
