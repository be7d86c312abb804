//! How a race stands, in the form that is stored for tables and plots.

use serde::{Deserialize, Serialize};
use vrplab_solver_core::Params;

use super::Race;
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
    /// Over its feasible runs.
    pub mean_deviation_percent: Option<f64>,
    /// Those that were judged, and how many of them failed or were infeasible.
    pub runs: usize,
    pub misses: usize,
}

impl Standings {
    pub fn winner(&self) -> Option<&Entrant> {
        self.entrants.get(self.elites.first().filter(|_| self.is_over)?.entrant)
    }

    /// Those that it has planned, without the test.
    pub fn runs(&self) -> usize {
        self.entrants.iter().map(|own| own.runs.len()).sum()
    }
}

impl Race {
    /// The finalists have had the same trials, so they rank by their means.
    pub(super) fn elites(&self) -> Vec<Elite> {
        let elite = |&candidate: &usize| {
            let costs = &self.contest.candidates[candidate].costs;
            let deviation = |(&trial, cost): (&usize, &Option<f64>)| {
                let (cost, yardstick) =
                    ((*cost)?, self.yardsticks[self.trials[trial]].yardstick()?);
                // Only a reference of 0 has no percent.
                Some(yardstick.deviation_percent(cost).unwrap_or(100.0))
            };
            let deviations = Vec::from_iter(costs.iter().filter_map(deviation));
            let (runs, misses) = (costs.len(), costs.len() - deviations.len());
            // Beyond that is the noise of sums taken in another order.
            let mean_deviation_percent =
                mean(&deviations).map(|own| (own * 1e9).round() / 1e9 + 0.0);
            Elite { entrant: candidate, mean_deviation_percent, runs, misses }
        };
        if !self.awaited().is_empty() {
            return self.contest.standing.iter().take(LEADERS).map(elite).collect();
        }
        let mut elites = Vec::from_iter(self.contest.finalists.iter().map(elite));
        // The defaults win a tie.
        let key =
            |own: &Elite| (own.misses, own.mean_deviation_percent, self.labels[own.entrant] != 0);
        elites.sort_by(|a, b| key(a).partial_cmp(&key(b)).unwrap_or(std::cmp::Ordering::Equal));
        elites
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
