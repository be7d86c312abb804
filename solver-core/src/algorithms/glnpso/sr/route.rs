//! A route under construction.

use std::hint::select_unpredictable;

use crate::search::{
    RouteRules,
    lanes::{LANES, block},
};

/// Position 0 and position `len + 1` hold the depot; leg `i` leads from position `i` to `i + 1`.
/// The arrays have room for the longest possible route, so that decoding never allocates.
#[derive(Clone, Debug)]
pub(super) struct Route {
    len: usize,
    nodes: Vec<u32>,
    legs: Vec<f64>,
    /// Total delivery.
    pub load: f64,
    /// Travel plus service.
    pub duration: f64,
    /// Whether the route is known to have no reversal that shortens it.
    pub is_2_optimal: bool,
}

/// A leg on which to insert a stop, and the length that this adds.
#[derive(Clone, Copy, Debug)]
pub(super) struct Insertion {
    pub stop: u32,
    pub leg: usize,
    pub detour: f64,
}

impl Route {
    /// The array length that suffices for any route, judging by deliveries alone, plus a spare block.
    pub fn max_len(rules: &RouteRules) -> usize {
        let mut amounts = rules.delivery[1..].to_vec();
        amounts.sort_by(f64::total_cmp);
        let loads = amounts.iter().scan(0.0, |load, amount| {
            *load += amount;
            Some(*load)
        });
        loads.take_while(|&load| load <= rules.capacity).count() + 4 + LANES
    }

    pub fn empty_routes(rules: &RouteRules, count: usize) -> Vec<Self> {
        let room = Self::max_len(rules);
        let (nodes, legs) = (vec![0; room], vec![0.0; room]);
        vec![Self { len: 0, nodes, legs, load: 0.0, duration: 0.0, is_2_optimal: true }; count]
    }

    #[inline(always)]
    pub fn clear(&mut self) {
        (self.nodes[1], self.legs[0]) = (0, 0.0);
        (self.len, self.load, self.duration, self.is_2_optimal) = (0, 0.0, 0.0, true);
    }

    #[inline(always)]
    pub fn node(&self, position: usize) -> u32 {
        self.nodes[position]
    }

    #[inline(always)]
    pub fn leg(&self, leg: usize) -> f64 {
        self.legs[leg]
    }

    #[inline(always)]
    pub fn nodes(&self) -> &[u32] {
        &self.nodes[..self.len + 2]
    }

    #[inline(always)]
    pub fn legs(&self) -> &[f64] {
        &self.legs[..self.len + 1]
    }

    #[inline(always)]
    pub fn stops(&self) -> &[u32] {
        &self.nodes[1..self.len + 1]
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The insertion of `stop` on one leg.
    #[inline(always)]
    pub fn insertion(&self, rules: &RouteRules, stop: u32, leg: usize) -> Insertion {
        let problem = rules.problem;
        let detour = problem.distance(self.nodes[leg], stop)
            + problem.distance(stop, self.nodes[leg + 1])
            - self.legs[leg];
        Insertion { stop, leg, detour }
    }

    /// The insertion of `stop` on each leg in turn.
    #[inline(always)]
    pub fn insertions(&self, rules: &RouteRules, stop: u32) -> impl Iterator<Item = Insertion> {
        let detours = rules.problem.detours(self.nodes(), self.legs(), stop).enumerate();
        detours.map(move |(leg, detour)| Insertion { stop, leg, detour })
    }

    #[inline(always)]
    pub fn has_capacity(&self, rules: &RouteRules, stop: u32) -> bool {
        self.load + rules.delivery[stop as usize] <= rules.capacity
    }

    #[inline(always)]
    fn has_time(&self, rules: &RouteRules, stop: u32, detour: f64) -> bool {
        self.duration + (detour + rules.service[stop as usize]) <= rules.max_duration
    }

    /// Whether the route stays feasible. The caller has checked `has_capacity`.
    #[inline(always)]
    pub fn allows(&self, rules: &RouteRules, Insertion { stop, leg, detour }: Insertion) -> bool {
        self.has_time(rules, stop, detour) && self.allows_order(rules, leg, &[stop], leg)
    }

    /// Tests the constraints that depend on the order of stops, with the stops `from..to` replaced by `middle`.
    #[inline(always)]
    pub fn allows_order(&self, rules: &RouteRules, from: usize, middle: &[u32], to: usize) -> bool {
        !rules.order_matters || {
            let stops = self.stops();
            rules.is_feasible(stops[..from].iter().chain(middle).chain(&stops[to..]).copied())
        }
    }

    /// The cheapest feasible insertion of `stop`; of equals, the first.
    #[inline(always)]
    pub fn cheapest(&self, rules: &RouteRules, stop: u32) -> Option<Insertion> {
        if !self.has_capacity(rules, stop) {
            return None;
        }
        let (mut leg, mut detour) = (0, f64::INFINITY);
        if rules.order_matters || !rules.problem.is_symmetric() {
            for next in self.insertions(rules, stop) {
                if next.detour < detour && self.allows(rules, next) {
                    (leg, detour) = (next.leg, next.detour);
                }
            }
        } else {
            let row = rules.problem.distances_from(stop);
            let mut to_start = row[0];
            for (next, (&end, length)) in self.nodes()[1..].iter().zip(self.legs()).enumerate() {
                let extra = to_start + row[end as usize] - length;
                leg = select_unpredictable(extra < detour, next, leg);
                detour = if extra < detour { extra } else { detour };
                to_start = row[end as usize];
            }
        }
        let is_feasible = detour < f64::INFINITY && self.has_time(rules, stop, detour);
        is_feasible.then_some(Insertion { stop, leg, detour })
    }

    #[inline(always)]
    pub fn insert(&mut self, rules: &RouteRules, Insertion { stop, leg, detour }: Insertion) {
        let position = leg + 1;
        if self.len - leg < LANES {
            // A copy of fixed size needs no call and no branch.
            let (nodes, legs) = (*block(&self.nodes, position), *block(&self.legs, position));
            self.nodes[position + 1..][..LANES].copy_from_slice(&nodes);
            self.legs[position + 1..][..LANES].copy_from_slice(&legs);
            self.link(rules, position, stop, nodes[0]);
        } else {
            self.nodes.copy_within(position..self.len + 2, position + 1);
            self.legs.copy_within(position..self.len + 1, position + 1);
            self.replace(rules, position, stop);
        }
        self.len += 1;
        self.load += rules.delivery[stop as usize];
        self.duration += detour + rules.service[stop as usize];
    }

    /// Removes the stop at `position`, which shortens the route by `saving`.
    pub fn remove(&mut self, rules: &RouteRules, position: usize, saving: f64) {
        let stop = self.nodes[position] as usize;
        self.legs[position - 1] =
            rules.problem.distance(self.nodes[position - 1], self.nodes[position + 1]);
        self.nodes.copy_within(position + 1..self.len + 2, position);
        self.legs.copy_within(position + 1..self.len + 1, position);
        self.len -= 1;
        self.load -= rules.delivery[stop];
        self.duration -= saving + rules.service[stop];
        self.is_2_optimal = false;
    }

    /// Puts `stop` at `position`. The caller updates load and duration.
    #[inline(always)]
    pub fn replace(&mut self, rules: &RouteRules, position: usize, stop: u32) {
        self.link(rules, position, stop, self.nodes[position + 1]);
    }

    #[inline(always)]
    fn link(&mut self, rules: &RouteRules, position: usize, stop: u32, next: u32) {
        self.nodes[position] = stop;
        self.legs[position - 1] =
            rules.problem.distances_to(stop)[self.nodes[position - 1] as usize];
        self.legs[position] = rules.problem.distance(stop, next);
        self.is_2_optimal = false;
    }

    /// Reverses the stops between two legs, which changes the length by `change`.
    pub fn reverse(&mut self, rules: &RouteRules, first_leg: usize, last_leg: usize, change: f64) {
        self.nodes[first_leg + 1..=last_leg].reverse();
        for leg in first_leg..last_leg + 1 {
            self.legs[leg] = rules.problem.distance(self.nodes[leg], self.nodes[leg + 1]);
        }
        self.duration += change;
    }
}
