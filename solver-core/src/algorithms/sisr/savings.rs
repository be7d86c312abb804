//! An initial solution by Clarke and Wright's savings, among near neighbours only.

use super::{Model, Neighbours, Solution, segment::LoadSegment};

/// The number of neighbours that each stop may be linked with.
const NEIGHBOURS: usize = 40;

/// The sums over a route, as stored with each of its two end stops.
#[derive(Clone, Copy)]
struct RouteEnd {
    other_end: u32,
    load: LoadSegment<f32>,
    /// These include the legs from the depot and back.
    duration: f32,
    distance: f32,
}

/// Routes as undirected linked lists.
struct LinkedRoutes<'m> {
    model: &'m Model<'m>,
    capacity: f32,
    /// Per stop, the two nodes next to it.
    links: Vec<[u32; 2]>,
    /// Per stop; valid only at the ends of a route.
    ends: Vec<RouteEnd>,
}

/// Whether only one load, the duration and the distance can keep two routes from being merged.
pub(super) fn applies(model: &Model) -> bool {
    let vehicle = &model.vehicle_types[0];
    vehicle.start == vehicle.end
        && vehicle.substitutes.len() == model.vehicle_types.len()
        && model.jobs.len() == model.stops().len()
        && model.metric.is_symmetric()
        && !(model.has_windows
            || model.has_load_profile
            || model.has_optional_jobs
            || model.has_extra_loads)
}

/// Builds routes that fit `capacity`, each with the best vehicle type. It leaves out a route that no idle vehicle
/// can drive, and all routes that remain once it `should_stop`.
pub(super) fn solve(
    model: &Model,
    neighbours: &Neighbours,
    capacity: f32,
    should_stop: impl Fn() -> bool,
) -> Solution {
    let depot = model.vehicle_types[0].start;
    let ends = Vec::from_iter((0..).zip(&model.nodes).map(|(stop, node)| RouteEnd {
        other_end: stop,
        load: LoadSegment::new(node.delivery, node.pickup),
        duration: 2.0 * model.distance(depot, stop) + node.service,
        distance: 2.0 * model.distance(depot, stop),
    }));
    let mut routes = LinkedRoutes { model, capacity, links: vec![[depot; 2]; ends.len()], ends };
    let mut has_merged = routes.merge(neighbours);
    // The ends of long routes are not neighbours among all stops, but they are among the ends.
    while has_merged {
        let ends = model.stops().filter(|&stop| routes.is_end(stop));
        has_merged = routes.merge(&Neighbours::new(model, ends.collect(), NEIGHBOURS));
    }
    let end = |stop: u32| &routes.ends[stop as usize];
    let is_first = |&stop: &u32| routes.is_end(stop) && end(stop).other_end >= stop;
    let mut firsts = Vec::from_iter(model.stops().filter(is_first));
    firsts.sort_by(|&a, &b| end(b).load.delivery.total_cmp(&end(a).load.delivery));
    let mut solution = Solution::empty(model);
    for first in firsts {
        let Some(idle) = solution.idle_type(model, 0).filter(|_| !should_stop()) else { break };
        solution.add_route(model, idle, &routes.stops_from(first));
        solution.assign_best_types(model);
        solution.commit_if(model, true);
    }
    solution
}

impl LinkedRoutes<'_> {
    fn is_end(&self, stop: u32) -> bool {
        self.links[stop as usize][1] < self.model.depots
    }

    /// Merges routes, the largest saving first. Returns whether it merged any.
    fn merge(&mut self, neighbours: &Neighbours) -> bool {
        let (model, vehicle) = (self.model, &self.model.vehicle_types[0]);
        let (depot, mut pairs, mut has_merged) = (vehicle.start, Vec::new(), false);
        for &a in &neighbours.stops {
            for &b in neighbours.of(a).iter().skip(1).take(NEIGHBOURS) {
                let saving =
                    model.distance(a, depot) + model.distance(depot, b) - model.distance(a, b);
                // Non-negative floats are ordered as their bits are.
                let key = !saving.abs().to_bits();
                pairs.extend((saving >= 0.0).then_some((key, [a.min(b), a.max(b)])));
            }
        }
        pairs.sort_unstable();
        for (key, [a, b]) in pairs {
            let (first, second) = (self.ends[a as usize], self.ends[b as usize]);
            let load = first.load.join(second.load);
            let duration = first.duration + second.duration - f32::from_bits(!key);
            let distance = first.distance + second.distance - f32::from_bits(!key);
            let fits = load.delivery <= self.capacity
                && duration <= vehicle.max_duration
                && distance <= vehicle.max_distance;
            if self.is_end(a) && self.is_end(b) && first.other_end != b && fits {
                let (start, end) = (first.other_end, second.other_end);
                for (stop, next, far, other_end) in [(a, b, start, end), (b, a, end, start)] {
                    self.links[stop as usize] = [next, self.links[stop as usize][0]];
                    self.ends[far as usize] = RouteEnd { other_end, load, duration, distance };
                }
                has_merged = true;
            }
        }
        has_merged
    }

    fn stops_from(&self, first: u32) -> Vec<u32> {
        let (mut before, mut stop) = (self.model.vehicle_types[0].start, first);
        let mut stops = Vec::new();
        while stop >= self.model.depots {
            stops.push(stop);
            let [left, right] = self.links[stop as usize];
            (before, stop) = (stop, if left == before { right } else { left });
        }
        stops
    }
}
