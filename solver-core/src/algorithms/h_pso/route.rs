//! A route with the running sums that test a move's loads in constant time
//! (after Bianchessi & Righini 2007).

use super::outline::Outline;
use crate::search::{Rules, larger, memo::Fingerprint};

/// The state of a vehicle as it leaves a position.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Leaving {
    /// Deliveries and pickups made so far.
    pub delivered: f64,
    pub collected: f64,
    pub load: f64,
    /// The highest load up to here, and from here on.
    pub peak_before: f64,
    pub peak_after: f64,
    /// Travel and service so far.
    pub time: f64,
}

/// Position 0 and the last position hold the depot; leg `i` leads from position `i` to `i + 1`.
#[derive(Clone, Debug, Default)]
pub(super) struct Route {
    pub nodes: Vec<u32>,
    pub legs: Vec<f64>,
    /// By leg.
    pub states: Vec<Leaving>,
    /// By position: what removing that stop saves.
    pub savings: Vec<f64>,
    pub length: f64,
    /// The state on arrival at the depot.
    pub end: Leaving,
    pub print: Fingerprint,
    /// Up to date only if `outlined`.
    pub outline: Outline,
    pub outlined: bool,
    /// A bit for each stop that has one of its nearest here. Empty until a swap needs it.
    pub admirers: Vec<u64>,
    /// No move within the route improves it.
    pub polished: bool,
}

impl Route {
    pub fn len(&self) -> usize {
        self.nodes.len() - 2
    }

    pub fn stops(&self) -> &[u32] {
        &self.nodes[1..self.nodes.len() - 1]
    }

    pub fn assign(&mut self, rules: &Rules, stops: &[u32]) {
        self.nodes.clear();
        self.nodes.push(0);
        self.nodes.extend(stops);
        self.nodes.push(0);
        self.refresh(rules);
    }

    /// Must follow every change to `nodes`.
    pub fn refresh(&mut self, rules: &Rules) {
        let (problem, count) = (rules.problem, self.nodes.len() - 1);
        let total: f64 = self.stops().iter().map(|&stop| rules.delivery[stop as usize]).sum();
        self.legs.resize(count, 0.0);
        self.savings.resize(count, 0.0);
        self.states.resize(count, Leaving::default());
        let (mut state, mut length, mut print) = (Leaving::default(), 0.0, Fingerprint::default());
        let (mut previous, mut inward) = (0, 0.0);
        let columns = self.legs.iter_mut().zip(&mut self.savings).zip(&mut self.states);
        for (&[node, next], ((leg, saving), stored)) in self.nodes.array_windows().zip(columns) {
            state.delivered += rules.delivery[node as usize];
            state.collected += rules.pickup[node as usize];
            state.load = total - state.delivered + state.collected;
            state.peak_before = larger(state.peak_before, state.load);
            state.time += inward + rules.service[node as usize];
            *stored = state;
            *leg = problem.distance(node, next);
            *saving = inward + *leg - problem.distance(previous, next);
            (previous, inward, length) = (node, *leg, length + *leg);
            print = print.then(node);
        }
        let mut peak = 0.0;
        for state in self.states.iter_mut().rev() {
            peak = larger(peak, state.load);
            state.peak_after = peak;
        }
        self.end = Leaving { time: state.time + inward, ..state };
        self.admirers.clear();
        (self.length, self.print, self.polished, self.outlined) = (length, print, false, false);
    }

    /// The extra length of visiting `stop` on each leg.
    #[inline(always)]
    pub fn detours<'a>(&'a self, rules: &'a Rules, stop: u32) -> impl Iterator<Item = f64> + 'a {
        let (to_stop, from_stop) =
            (rules.problem.distances_to(stop), rules.problem.distances_from(stop));
        let legs = self.nodes.array_windows().zip(&self.legs);
        legs.map(|(&[start, end], leg)| to_stop[start as usize] + from_stop[end as usize] - leg)
    }
}
