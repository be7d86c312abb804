//! What a comparison compares, and how it stands. Both are stored with its experiment.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use vrplab_solver_core::Termination;

use crate::{experiment::Recipe, planners::EndedRun, statistics::sequential::Verdict};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Comparison {
    /// A stored version with another question is another version, even if it has the same cells.
    pub question: String,
    pub limits: Limits,
    pub labels: Vec<(String, Recipe)>,
    /// For each label and instance, label by label.
    pub stops: Vec<Termination>,
    /// It lies above the grid's seeds, whose runs may have served to choose the new solver.
    pub first_seed: u64,
    pub pairings: Vec<Pairing>,
    /// Sentences for the user.
    pub notes: Vec<String>,
}

/// `margin` and `bound` are in percent.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Limits {
    pub margin: f64,
    pub bound: f64,
    /// The most runs of each pairing.
    pub budget: usize,
    pub pairs_per_step: usize,
}

/// A new solver and an old one.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Pairing {
    /// The position of the new solver's label.
    pub new: usize,
    pub old: OldSolver,
    /// What tables call the old solver.
    pub against: String,
    /// The instances and seeds that are passed over, since a run with a time limit is stored from another CPU.
    pub skipped: BTreeSet<(usize, u64)>,
    /// Sentences for the user.
    pub notes: Vec<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum OldSolver {
    Label(usize),
    /// It cannot run again. Each of these instances has the same number of its stored runs, with their seeds,
    /// in random order.
    Stored(Vec<(usize, Vec<(u64, EndedRun)>)>),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ComparisonStandings {
    pub limits: Limits,
    pub pairings: Vec<PairingStanding>,
    pub notes: Vec<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PairingStanding {
    pub label: String,
    pub against: String,
    /// `None` while it goes on.
    pub verdict: Option<Verdict>,
    /// `None` if the verdict is about the old solver's stored runs alone.
    pub instances: Option<usize>,
    pub pairs: usize,
    /// The mean of the clipped differences.
    pub difference: Option<f64>,
    pub interval: [f64; 2],
    pub counts: PairCounts,
    /// Both labels stand for the same runs.
    pub has_same_runs: bool,
    pub notes: Vec<String>,
}

/// Arrays have the new solver first.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct PairCounts {
    /// The pairs with two feasible solutions of equal cost.
    pub equal: usize,
    /// The pairs with two feasible solutions that differ by more than the bound.
    pub clipped: usize,
    pub failed: [usize; 2],
    pub infeasible: [usize; 2],
    /// The pairs with two feasible solutions from one kind of CPU, and sums over their CPU times.
    pub timed: usize,
    pub seconds: [f64; 2],
    pub squared_time_differences: f64,
}

impl PairingStanding {
    /// Whether the old solver is from a stored version, and no label of the grid.
    pub fn is_against_version(&self) -> bool {
        self.against.contains('@')
    }
}

impl Comparison {
    /// Whether a stored comparison can be used without a panic.
    pub fn is_valid(&self, instances: usize) -> bool {
        let is_valid = |pairing: &Pairing| match &pairing.old {
            OldSolver::Label(old) => pairing.new.max(*old) < self.labels.len(),
            OldSolver::Stored(stored) => {
                pairing.new < self.labels.len()
                    && stored.iter().all(|(instance, _)| *instance < instances)
            }
        };
        let Limits { margin, bound, pairs_per_step, .. } = self.limits;
        self.stops.len() == self.labels.len() * instances
            && instances.min(pairs_per_step) > 0
            && (0.0 < margin && margin < bound)
            && self.pairings.iter().all(is_valid)
    }
}
