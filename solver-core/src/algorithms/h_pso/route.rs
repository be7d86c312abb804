//! A route with the running sums that test a move's loads in constant time
//! (after Bianchessi & Righini 2007).

use super::lower_bounds::LowerBounds;
use crate::search::{Fingerprint, RouteRules, fast_max};

/// The state of a vehicle as it leaves a position.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct VehicleState {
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
    /// Per leg, the state at its start.
    pub states: Vec<VehicleState>,
    /// Per position, the length saved by removing its stop.
    pub savings: Vec<f64>,
    pub length: f64,
    /// The state on arrival at the depot.
    pub end: VehicleState,
    pub fingerprint: Fingerprint,
    /// Up to date only if `has_bounds`.
    pub bounds: LowerBounds,
    pub has_bounds: bool,
    /// A bit for each stop that has one of its nearest neighbours in this route. Empty until a swap needs it.
    pub reverse_neighbours: Vec<u64>,
    /// Whether it is known that no move within the route improves it.
    pub is_local_optimum: bool,
}

impl Route {
    pub fn len(&self) -> usize {
        self.nodes.len() - 2
    }

    pub fn stops(&self) -> &[u32] {
        &self.nodes[1..self.nodes.len() - 1]
    }

    pub fn assign(&mut self, rules: &RouteRules, stops: &[u32]) {
        self.nodes.clear();
        self.nodes.push(0);
        self.nodes.extend(stops);
        self.nodes.push(0);
        self.refresh(rules);
    }

    /// Must follow every change to `nodes`.
    pub fn refresh(&mut self, rules: &RouteRules) {
        let (problem, count) = (rules.problem, self.nodes.len() - 1);
        let total: f64 = self.stops().iter().map(|&stop| rules.delivery[stop as usize]).sum();
        self.legs.resize(count, 0.0);
        self.savings.resize(count, 0.0);
        self.states.resize(count, VehicleState::default());
        let (mut state, mut length, mut fingerprint) =
            (VehicleState::default(), 0.0, Fingerprint::default());
        let (mut previous, mut inward) = (0, 0.0);
        let columns = self.legs.iter_mut().zip(&mut self.savings).zip(&mut self.states);
        for (&[node, next], ((leg, saving), stored)) in self.nodes.array_windows().zip(columns) {
            state.delivered += rules.delivery[node as usize];
            state.collected += rules.pickup[node as usize];
            state.load = total - state.delivered + state.collected;
            state.peak_before = fast_max(state.peak_before, state.load);
            state.time += inward + rules.service[node as usize];
            *stored = state;
            *leg = problem.distance(node, next);
            *saving = inward + *leg - problem.distance(previous, next);
            (previous, inward, length) = (node, *leg, length + *leg);
            fingerprint = fingerprint.append(node);
        }
        let mut peak = 0.0;
        for state in self.states.iter_mut().rev() {
            peak = fast_max(peak, state.load);
            state.peak_after = peak;
        }
        self.end = VehicleState { time: state.time + inward, ..state };
        self.reverse_neighbours.clear();
        (self.length, self.fingerprint) = (length, fingerprint);
        (self.is_local_optimum, self.has_bounds) = (false, false);
    }

    /// The extra length of visiting `stop` on each leg.
    #[inline(always)]
    pub fn detours(&self, rules: &RouteRules, stop: u32) -> impl Iterator<Item = f64> {
        rules.problem.detours(&self.nodes, &self.legs, stop)
    }
}
