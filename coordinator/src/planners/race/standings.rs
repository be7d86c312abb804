//! The state of a race, in the form that is stored for tables and plots.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};
use vrplab_solver_core::Params;

use super::{DEFAULTS_LABEL, Race, search::Search};
use crate::statistics::mean;

/// How many candidates are shown as elites before the race is over.
const LEADERS: usize = 3;

/// The view `candidates` reads this as JSON.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Standings {
    /// In the order in which they joined.
    #[serde(rename = "entrants")]
    pub candidates: Vec<CandidateSummary>,
    /// The best first.
    pub elites: Vec<Elite>,
    pub is_over: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CandidateSummary {
    pub label: String,
    /// As a user would write them.
    pub params: Params,
    /// The numbers of its runs within the race, from 1.
    pub runs: Vec<usize>,
    pub is_dropped: bool,
    /// The label that a test found to be better, and the test's p-value.
    pub beaten_by: Option<(String, f64)>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Elite {
    /// An index into `Standings::candidates`.
    #[serde(rename = "entrant")]
    pub candidate: usize,
    /// `None` without a feasible run.
    pub mean_deviation_percent: Option<f64>,
    /// How many of its runs have a result.
    pub runs: usize,
    /// How many of those failed or were infeasible.
    #[serde(rename = "misses")]
    pub lost_runs: usize,
    /// Whether the mean counts a lost run as the worst result of its block. Earlier releases left it out.
    #[serde(default, rename = "counts_misses")]
    pub counts_lost_runs: bool,
}

impl Standings {
    pub fn winner(&self) -> Option<&CandidateSummary> {
        self.candidates.get(self.elites.first().filter(|_| self.is_over)?.candidate)
    }

    /// Whether the race ended after its first heats, because all their runs failed.
    pub fn is_abandoned(&self) -> bool {
        self.is_over && self.elites.is_empty()
    }

    /// How many runs the race has planned, without the test.
    pub fn runs(&self) -> usize {
        self.candidates.iter().map(|candidate| candidate.runs.len()).sum()
    }
}

impl Race {
    /// The finalists have run on the same blocks, so they rank by their means.
    pub(super) fn elites(&self) -> Vec<Elite> {
        let Search { survivors, finalists, .. } = &self.search;
        if !self.is_over() {
            let leaders = &survivors[..survivors.len().min(LEADERS)];
            return leaders.iter().map(|&leader| self.elite(leader, leaders)).collect();
        }
        let mut elites =
            Vec::from_iter(finalists.iter().map(|&finalist| self.elite(finalist, finalists)));
        let fewest_lost = elites.iter().map(|elite| elite.lost_runs).min().unwrap_or(0);
        let key = |elite: &Elite| {
            // A lost run ties with the worst result, so by the mean alone one good run would outweigh any number.
            let is_unreliable = 2 * (elite.lost_runs - fewest_lost) >= elite.runs - fewest_lost;
            let mean = elite.mean_deviation_percent.unwrap_or(f64::INFINITY);
            let loses_ties = self.candidate_labels[elite.candidate] != DEFAULTS_LABEL;
            (is_unreliable, mean, elite.lost_runs, loses_ties)
        };
        elites.sort_by(|a, b| key(a).partial_cmp(&key(b)).unwrap_or(Ordering::Equal));
        elites
    }

    /// A lost run counts as the worst result that any of `rivals` has on its block.
    fn elite(&self, candidate: usize, rivals: &[usize]) -> Elite {
        let candidates = &self.search.candidates;
        let worst = |block: usize| {
            let costs = rivals.iter().filter_map(|&rival| *candidates[rival].costs.get(&block)?);
            costs.reduce(f64::max)
        };
        let deviation = |(&block, cost): (&usize, &Option<f64>)| {
            let cost = cost.or_else(|| worst(block))?;
            let base = self.best_results[self.block_instances[block]].deviation_base()?;
            // Only a base of 0 gives no percentage.
            Some(
                base.deviation_percent(base.reference.sign() * cost)
                    .unwrap_or(100.0_f64.copysign(cost)),
            )
        };
        let costs = &candidates[candidate].costs;
        let (runs, lost_runs) = (costs.len(), costs.values().filter(|cost| cost.is_none()).count());
        // Digits beyond the ninth decimal depend on the order of summation.
        let mean_deviation_percent = mean(&Vec::from_iter(costs.iter().filter_map(deviation)))
            .filter(|_| lost_runs < runs)
            .map(|mean| (mean * 1e9).round() / 1e9 + 0.0);
        Elite { candidate, mean_deviation_percent, runs, lost_runs, counts_lost_runs: true }
    }

    pub(super) fn standings(&self) -> Standings {
        let label = |index: usize| self.plan.labels[self.candidate_labels[index]].label.clone();
        let mut candidates = Vec::new();
        for (index, candidate) in self.search.candidates.iter().enumerate() {
            candidates.push(CandidateSummary {
                label: label(index),
                params: self.tuning.space.params_of(&candidate.setting),
                runs: Vec::new(),
                is_dropped: true,
                beaten_by: candidate.beaten_by.map(|(rival, p)| (label(rival), p)),
            });
        }
        for (index, evaluation) in self.search.evaluations.iter().enumerate() {
            candidates[evaluation.candidate].runs.push(index + 1);
            candidates[evaluation.candidate].is_dropped = index < self.search.completed;
        }
        let elites = self.elites();
        elites.iter().for_each(|elite| candidates[elite.candidate].is_dropped = false);
        Standings { candidates, elites, is_over: self.is_over() }
    }
}
