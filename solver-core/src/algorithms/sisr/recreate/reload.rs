//! Insertions that add a reload together with the job.

use fearless_simd::dispatch;

use super::{
    ChosenInsertion, Insertion, InsertionScan, Job, Model, Recreate, Route, RouteTier, Solution,
    target_route,
};
use crate::{
    algorithms::sisr::{TIME, Totals, evaluate, segment::TimeWindowSegment, simd::LANES},
    search::fast_max,
};

/// A job's stops and a reload depot, in the order of their visits. Only a request uses the third node.
#[derive(Clone, Copy)]
pub(super) struct WithReload([u32; 3]);

impl WithReload {
    pub fn insert(self, model: &Model, nodes: &mut Vec<u32>, at: usize) {
        nodes.splice(at..at, self.0[..=model.stops_per_job()].iter().copied());
    }

    fn evaluate(self, scan: &InsertionScan, at: usize, buffer: &mut Vec<u32>) -> Option<Totals> {
        buffer.clone_from(&scan.route.nodes);
        self.insert(scan.model, buffer, at);
        evaluate(scan.model, scan.route.totals.vehicle_type, buffer)
    }
}

impl Recreate<'_> {
    /// Replaces `best` if an insertion with a reload is cheaper, and then returns the nodes to insert.
    pub(super) fn try_reloads(
        &mut self,
        solution: &Solution,
        job: &Job,
        best: &mut ChosenInsertion,
    ) -> Option<WithReload> {
        let (model, mut reload) = (self.model, None);
        for stop in model.alternatives(job.first) {
            let stops = &[stop, job.last][..model.stops_per_job()];
            self.list_for_reloads(solution, stops, best.insertion.cost);
            let modified = solution.modified.iter().map(|&index| index as u32);
            for target in modified.chain(self.candidates.targets.iter().copied()) {
                let scan = scan_target(model, solution, target, &[], best);
                if scan.bound
                    > scan.route.vehicle(model).distance_cost as f32 * job.min_depot_distance
                    && let Some((insertion, nodes)) = new_trip(&scan, stops, &mut self.buffer)
                {
                    (*best, reload) = (ChosenInsertion { insertion, target, stop }, Some(nodes));
                }
            }
        }
        // After a reload between a request's stops, the pickup need not wait for the release of the delivery.
        let is_released_later = model.node(job.last).release > model.node(job.first).release;
        if !(model.has_releases && model.has_requests && is_released_later) {
            return reload;
        }
        for round in [RouteTier::Modified, RouteTier::Near, RouteTier::Idle] {
            let bound = best.insertion.cost;
            match round {
                RouteTier::Modified => self.candidates.list_modified(solution),
                RouteTier::Near => self.list_for_reloads(solution, &[job.first, job.last], bound),
                _ if solution.vehicles >= self.max_vehicles => continue,
                _ => self.candidates.list_idle(solution, job, bound),
            }
            for &target in &self.candidates.targets {
                let scan = scan_target(model, solution, target, &self.empty_routes, best);
                if let Some((insertion, nodes)) = reload_between(&scan, job, &mut self.buffer) {
                    (*best, reload) = (ChosenInsertion { insertion, target, ..*best }, Some(nodes));
                }
            }
        }
        reload
    }

    fn list_for_reloads(&mut self, solution: &Solution, stops: &[u32], bound: f32) {
        dispatch!(self.model.simd, simd => self.candidates.list_near(simd, solution, stops, bound));
        // The neighbours may have no routes yet. The shortest route is the quickest to evaluate.
        if !self.model.is_small()
            && let Some((index, _)) = solution.routes().min_by_key(|(_, route)| route.nodes.len())
        {
            self.candidates.targets.insert(0, index as u32);
        }
    }
}

/// A scan of `target` for insertions that beat `best`.
fn scan_target<'s>(
    model: &'s Model,
    solution: &'s Solution,
    target: u32,
    empty_routes: &'s [Route],
    best: &ChosenInsertion,
) -> InsertionScan<'s> {
    let (route, penalties) = target_route(target, solution, empty_routes);
    InsertionScan { model, route, penalties, bound: best.insertion.cost, skipped: 0 }
}

/// The cheapest new trip for `stops`. At position 1 the new reload follows the trip. Every other position is
/// right before a depot, and the new reload precedes the trip.
fn new_trip(
    scan: &InsertionScan,
    stops: &[u32],
    buffer: &mut Vec<u32>,
) -> Option<(Insertion, WithReload)> {
    let (model, route, vehicle) = (scan.model, scan.route, scan.route.vehicle(scan.model));
    let ends = || (2..route.nodes.len()).filter(|&at| !model.is_stop(route.nodes[at]));
    let max_reloads = vehicle.max_reloads;
    if route.is_empty() || max_reloads < route.nodes.len() && ends().count() > max_reloads {
        return None;
    }
    let (first, last) = (stops[0], stops[stops.len() - 1]);
    let (inside, mut best, mut bound) = (model.distance(first, last), None, scan.bound);
    for at in [1].into_iter().chain(ends()) {
        let (before, after) = (route.nodes[at - 1], route.nodes[at]);
        for &depot in &vehicle.reload_depots {
            // `link` connects the new reload with the rest of the route.
            let (start, end, link, nodes) = match (at, stops.len()) {
                (1, 1) => (before, depot, model.distance(depot, after), [first, depot, depot]),
                (1, _) => (before, depot, model.distance(depot, after), [first, last, depot]),
                _ => (depot, after, model.distance(before, depot), [depot, first, last]),
            };
            let trip = model.distance(start, first) + inside + model.distance(last, end);
            let detour = trip + link - route.leg(at);
            let mut min_cost = scan.unit_cost() * detour - route.totals.extra_cost;
            if min_cost < bound && model.is_timed && model.time_is_distance {
                min_cost +=
                    scan.penalties[TIME] * min_time_warp(scan, first, at, [start, end], link);
            }
            if min_cost >= bound {
                continue;
            }
            let Some(totals) = WithReload(nodes).evaluate(scan, at, buffer) else { continue };
            let old_cost = route.totals.penalised_cost(scan.penalties);
            let cost = (totals.penalised_cost(scan.penalties) - old_cost) as f32;
            if cost < bound {
                (best, bound) = (Some((Insertion::at(at, cost), WithReload(nodes))), cost);
            }
        }
    }
    best
}

/// The cheapest position for a request's pickup, a reload and its delivery in a row.
fn reload_between(
    scan: &InsertionScan,
    job: &Job,
    buffer: &mut Vec<u32>,
) -> Option<(Insertion, WithReload)> {
    let (model, route, mut best, mut bound) = (scan.model, scan.route, None, scan.bound);
    for &depot in &route.vehicle(model).reload_depots {
        let inside = model.distance(job.first, depot) + model.distance(depot, job.last);
        let nodes = WithReload([job.first, depot, job.last]);
        for (at, &[before, after]) in (1..).zip(route.nodes.array_windows()) {
            let path = model.distance(before, job.first) + inside + model.distance(job.last, after);
            if scan.unit_cost() * (path - route.leg(at)) >= bound {
                continue;
            }
            let Some(totals) = nodes.evaluate(scan, at, buffer) else { continue };
            let cost = totals.delta_cost(&route.totals, scan.penalties) as f32;
            if cost < bound {
                (best, bound) = (Some((Insertion::at(at, cost), nodes)), cost);
            }
        }
    }
    best
}

/// A lower bound on the time warp that a trip from `start` via `stop` to `end` adds. It saves most evaluations.
fn min_time_warp(
    scan: &InsertionScan,
    stop: u32,
    at: usize,
    [start, end]: [u32; 2],
    link: f32,
) -> f32 {
    let (model, times, lane) = (scan.model, &scan.route.times[at / LANES], at % LANES);
    let (node, leaves) = (model.node(stop), times.leaves.0[lane]);
    let ready = if at == 1 { model.node(start).opens } else { leaves + link };
    let departure = TimeWindowSegment::leaving_at(fast_max(ready, node.release));
    let visit = node.visit(departure, model.distance(start, stop));
    let back = visit.end + model.distance(stop, end);
    let arrival = if at == 1 { back + link } else { back };
    let latest = fast_max(times.latest.0[lane], leaves + times.travel.0[lane]);
    visit.time_warp + fast_max(arrival - latest, 0.0)
}
