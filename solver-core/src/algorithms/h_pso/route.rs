//! A route with the running sums that test a move's loads in constant time
//! (after Bianchessi & Righini 2007).

use crate::search::{Rules, larger};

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
    /// Identifies the sequence of stops.
    pub hash: u64,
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
        let (mut state, mut length, mut hash) =
            (Leaving::default(), 0.0, 0x243F_6A88_85A3_08D3_u64);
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
            hash = (hash ^ u64::from(node)).wrapping_mul(0x9E37_79B9_7F4A_7C15);
            hash ^= hash >> 29;
        }
        let mut peak = 0.0;
        for state in self.states.iter_mut().rev() {
            peak = larger(peak, state.load);
            state.peak_after = peak;
        }
        self.end = Leaving { time: state.time + inward, ..state };
        (self.length, self.hash, self.polished) = (length, hash, false);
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
