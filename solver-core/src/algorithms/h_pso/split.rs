//! Split: cuts a giant tour into its cheapest routes (Procedure 1, with Eqs. 3 to 6).

use std::hint::select_unpredictable;

use crate::search::{RouteRules, fast_max, fast_min};

#[derive(Debug, Default)]
pub(super) struct Split {
    /// Where each route starts in the tour, and where the last ends.
    cuts: Vec<usize>,
    /// The labels V and P, in one layer per number of routes if the fleet binds.
    costs: Vec<f64>,
    predecessors: Vec<usize>,
    steps: Vec<TourStop>,
}

/// The data of one stop of the tour.
#[derive(Clone, Copy, Debug)]
struct TourStop {
    delivery: f64,
    pickup: f64,
    service: f64,
    from_depot: f64,
    to_depot: f64,
    to_next: f64,
}

impl Split {
    /// Finds the cuts and returns the total length. The routes exceed the fleet only if no cuts fit the fleet.
    pub fn run(&mut self, rules: &RouteRules, tour: &[u32]) -> f64 {
        let (problem, width) = (rules.problem, tour.len() + 1);
        let (from_depot, to_depot) = (problem.distances_from(0), problem.distances_to(0));
        let step = |stop: u32, next: u32| TourStop {
            delivery: rules.delivery[stop as usize],
            pickup: rules.pickup[stop as usize],
            service: rules.service[stop as usize],
            from_depot: from_depot[stop as usize],
            to_depot: to_depot[stop as usize],
            to_next: problem.distance(stop, next),
        };
        self.steps.clear();
        self.steps.extend(tour.array_windows().map(|&[stop, next]| step(stop, next)));
        self.steps.extend(tour.last().map(|&stop| step(stop, 0)));
        self.reset(width);
        self.relax(rules, 0, 0);
        let length = self.trace_back(tour.len(), 0, 0);
        let fleet = problem.instance().fleet().unwrap_or(usize::MAX);
        if self.cuts.len() - 1 <= fleet {
            return length;
        }
        self.reset(width * (fleet + 1));
        (0..fleet).for_each(|layer| self.relax(rules, layer * width, (layer + 1) * width));
        let cost = |layer: &usize| self.costs[layer * width + tour.len()];
        let feasible = (1..=fleet).filter(|layer| cost(layer).is_finite());
        let best = feasible.min_by(|a, b| cost(a).total_cmp(&cost(b)));
        best.map_or(length, |layer| self.trace_back(tour.len(), layer * width, width))
    }

    /// Sets the cuts from each route's number of stops.
    pub fn set_route_sizes(&mut self, sizes: impl Iterator<Item = usize>) {
        self.cuts.truncate(1);
        sizes.for_each(|size| self.cuts.push(self.cuts[self.cuts.len() - 1] + size));
    }

    pub fn routes<'t>(&self, tour: &'t [u32]) -> impl Iterator<Item = &'t [u32]> {
        self.cuts.array_windows().map(|&[start, end]| &tour[start..end])
    }

    fn reset(&mut self, labels: usize) {
        self.costs.clear();
        self.costs.resize(labels, f64::INFINITY);
        self.costs[0] = 0.0;
        self.predecessors.resize(labels, 0);
    }

    /// Extends the labels at offset `from` by one route each, into those at offset `to`.
    fn relax(&mut self, rules: &RouteRules, from: usize, to: usize) {
        match rules.max_duration.is_finite() || from != to {
            true => self.extend::<false>(rules, from, to),
            false => self.extend::<true>(rules, from, to),
        }
    }

    /// With `CAPACITY_ONLY`, a route is not extended past a stop where starting a new route is cheaper, since the new
    /// route can go at least as far.
    fn extend<const CAPACITY_ONLY: bool>(&mut self, rules: &RouteRules, from: usize, to: usize) {
        let margin = rules.problem.tolerance();
        for (start, first) in self.steps.iter().enumerate() {
            let base = self.costs[from + start];
            if base == f64::INFINITY {
                continue;
            }
            let mut labels = self.costs[to + start + 1..]
                .iter_mut()
                .zip(&mut self.predecessors[to + start + 1..]);
            let mut relax_label = |length: f64, is_allowed: bool| {
                let (cost, predecessor) = labels.next().expect("every stop has a label");
                let better = (base + length < *cost) & is_allowed;
                *predecessor = select_unpredictable(better, start, *predecessor);
                *cost = if CAPACITY_ONLY {
                    fast_min(base + length, *cost)
                } else {
                    select_unpredictable(better, base + length, *cost)
                };
                *cost
            };
            let (mut max_load, mut collected) =
                (fast_max(first.pickup, first.delivery), first.pickup);
            let (mut driven, mut service, mut leg) =
                (first.from_depot, first.service, first.to_next);
            // A stop may always travel alone, so that every tour has a cost.
            let mut cost_so_far = relax_label(driven + first.to_depot, true);
            for step in &self.steps[start + 1..] {
                collected += step.pickup;
                max_load = fast_max(collected, max_load + step.delivery);
                (driven, service, leg) = (driven + leg, service + step.service, step.to_next);
                let is_over = match CAPACITY_ONLY {
                    true => cost_so_far + (step.from_depot + margin) < base + driven,
                    false => driven + service > rules.max_duration,
                };
                if is_over | (max_load > rules.capacity) {
                    break;
                }
                let length = driven + step.to_depot;
                cost_so_far =
                    relax_label(length, CAPACITY_ONLY || length + service <= rules.max_duration);
            }
        }
    }

    fn trace_back(&mut self, stops: usize, mut layer: usize, step: usize) -> f64 {
        let (length, mut end) = (self.costs[layer + stops], stops);
        self.cuts.clear();
        self.cuts.push(end);
        while end > 0 {
            (end, layer) = (self.predecessors[layer + end], layer - step);
            self.cuts.push(end);
        }
        self.cuts.reverse();
        length
    }
}
