//! An instance in the form that the search reads. Its single-precision numbers only guide the search:
//! [`super::evaluation`] accepts a solution by the numbers of the instance itself.

use std::{collections::HashMap, rc::Rc};

use fearless_simd::Level;

use super::{FloatOrVector, Metric, segment::TimeWindowSegment};
use crate::{Instance, Objective, Problem, search::with_tolerance};

/// Single-precision limits are relaxed by this share, so that rounding hides no feasible position.
const TOLERANCE: f32 = 1e-6;
/// The most jobs that a small instance has.
pub(super) const MAX_SMALL_JOBS: usize = 256;
/// Above this many [`Model::choices`], they decide how long an insertion takes.
pub(super) const MANY_CHOICES: usize = 64;

/// A depot or a stop.
#[derive(Clone, Copy, Debug)]
pub(super) struct Node {
    /// Set only with [`Metric::Euclidean`].
    pub point: [f32; 2],
    pub delivery: f32,
    /// Negative at the delivery of a request.
    pub pickup: f32,
    pub opens: f32,
    pub closes: f32,
    pub service: f32,
    pub release: f32,
    /// Meaningless at a depot.
    pub job: u32,
    /// The next stop of the same group, in a ring. Outside a group it is this stop.
    pub alternative: u32,
    pub is_backhaul: bool,
}

impl Node {
    /// Appends this node to `before`.
    #[inline(always)]
    pub fn visit<T: FloatOrVector>(
        &self,
        before: TimeWindowSegment<T>,
        travel: T,
    ) -> TimeWindowSegment<T> {
        let (opens, closes) = (travel.constant(self.opens), travel.constant(self.closes));
        before.join(travel, TimeWindowSegment::new(opens, closes, travel.constant(self.service)))
    }
}

/// The unit of removal and insertion: a stop, any one stop of a group, or the two stops of a request.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Job {
    pub first: u32,
    /// Equal to `first`, except in a request.
    pub last: u32,
    pub demand: f32,
    /// The distance from the nearest depot to `first`.
    pub depot_distance: f32,
    /// The least such distance among the stops of a group.
    pub min_depot_distance: f32,
    /// The cost of leaving the job unserved. It is infinite for a required job.
    pub prize: f64,
}

impl Job {
    pub fn is_required(&self) -> bool {
        self.prize == f64::INFINITY
    }
}

#[derive(Clone, Debug)]
pub(super) struct VehicleType {
    pub start: u32,
    pub end: u32,
    pub count: usize,
    pub capacity: f32,
    pub max_duration: f32,
    /// Includes the weight of a vehicle, where vehicles come first.
    pub fixed_cost: f64,
    pub distance_cost: f64,
    pub reload_depots: Vec<u32>,
    pub max_reloads: usize,
    /// Per node, whether this type may serve it. Empty if it may serve all.
    allowed: Vec<bool>,
    /// The types that differ from this type only in capacity and costs, and this type itself.
    pub substitutes: Rc<[usize]>,
}

impl VehicleType {
    #[inline(always)]
    pub fn may_serve(&self, stop: u32) -> bool {
        self.allowed.get(stop as usize).is_none_or(|&is_allowed| is_allowed)
    }

    #[inline(always)]
    pub fn cost(&self, distance: f64) -> f64 {
        self.fixed_cost + self.distance_cost * distance
    }

    #[inline(always)]
    pub fn excess_load(&self, peak_load: f32) -> f32 {
        (peak_load - self.capacity).positive_part()
    }
}

#[derive(Debug)]
pub(super) struct Model<'p> {
    pub problem: &'p Problem,
    pub instance: &'p Instance,
    pub simd: Level,
    pub metric: Metric,
    pub depots: u32,
    /// With open routes, a copy of each depot follows the instance's nodes. Every leg to a copy is free.
    pub nodes: Vec<Node>,
    pub jobs: Vec<Job>,
    pub vehicle_types: Vec<VehicleType>,
    /// Per node, the prizes of the other stops of its group, which serving it loses. Empty if there are none.
    pub lost_prizes: Vec<f64>,
    /// The most combinations of a group's stop with a vehicle type or a reload depot.
    pub choices: usize,
    pub has_requests: bool,
    pub has_optional_jobs: bool,
    pub has_windows: bool,
    pub has_releases: bool,
    pub has_backhauls: bool,
    pub has_reloads: bool,
    /// Whether a limit on duration can bind.
    pub has_duration_limit: bool,
    /// Whether there are hard limits on time.
    pub is_timed: bool,
    pub time_is_distance: bool,
    /// Whether the spare capacity for a stop depends on its position in a route.
    pub has_load_profile: bool,
    /// Whether some vehicle type has a substitute other than itself.
    pub has_substitutes: bool,
    /// Whether a route's columns cannot give its totals, so that every change to a route is evaluated.
    pub has_extra_costs: bool,
    /// Whether the columns give only a lower bound on an insertion, so that each promising position is evaluated.
    pub needs_evaluation: bool,
}

impl<'p> Model<'p> {
    pub fn new(problem: &'p Problem, metric: Metric) -> Self {
        let instance = problem.instance();
        let (mut nodes, has_requests) = (nodes(instance, &metric), !instance.requests.is_empty());
        let mut jobs = jobs(instance, &mut nodes);
        let depots = instance.depots as u32;
        let depot_distance = |stop| metric.min_distance(problem, &nodes, 0..depots, stop);
        for job in &mut jobs {
            job.depot_distance = depot_distance(job.first);
            job.min_depot_distance = job.depot_distance;
        }
        let groups = &instance.mutually_exclusive_groups;
        for &stop in groups.iter().flat_map(|group| &group[1..]) {
            let job = &mut jobs[nodes[stop].job as usize];
            job.min_depot_distance = job.min_depot_distance.min(depot_distance(stop as u32));
        }
        let largest_group = groups.iter().map(Vec::len).max().unwrap_or(1);
        let reload_depots = instance.reload_depots.values().map(Vec::len).max().unwrap_or(0);
        let vehicle_types = vehicle_types(instance, jobs.len());
        let has_duration_limit = vehicle_types.iter().any(|vehicle| {
            let [start, end] = [vehicle.start, vehicle.end].map(|depot| &nodes[depot as usize]);
            vehicle.max_duration < end.closes - start.opens
        });
        let (has_windows, has_reloads) = (instance.has_windows(), instance.has_reloads());
        let is_soft = has_windows && instance.soft_windows.is_some();
        // Without windows, a release time matters only as a wait between trips.
        let has_releases = (has_windows || has_duration_limit && has_reloads)
            && nodes.iter().any(|node| node.release > 0.0);
        let has_backhauls = nodes.iter().any(|node| node.is_backhaul);
        let has_load_profile =
            has_requests || instance.has_pickups() || has_reloads || has_releases || has_backhauls;
        let lost_prizes = lost_prizes(instance);
        let has_extra_costs = is_soft || !lost_prizes.is_empty();
        Self {
            problem,
            instance,
            simd: problem.simd,
            metric,
            depots,
            choices: largest_group * (vehicle_types.len() + reload_depots),
            has_requests,
            has_optional_jobs: !jobs.iter().all(Job::is_required),
            has_windows,
            has_releases,
            has_backhauls,
            has_reloads,
            has_duration_limit,
            is_timed: !is_soft && (has_windows || has_duration_limit),
            time_is_distance: instance.time_is_distance(),
            has_load_profile,
            has_substitutes: vehicle_types.iter().any(|vehicle| vehicle.substitutes.len() > 1),
            has_extra_costs,
            needs_evaluation: has_extra_costs
                || has_duration_limit && (has_requests || has_releases)
                || has_requests && has_releases,
            nodes,
            jobs,
            vehicle_types,
            lost_prizes,
        }
    }

    #[inline(always)]
    pub fn node(&self, node: u32) -> &Node {
        &self.nodes[node as usize]
    }

    #[inline(always)]
    pub fn job(&self, job: u32) -> &Job {
        &self.jobs[job as usize]
    }

    #[inline(always)]
    pub fn distance(&self, from: u32, to: u32) -> f32 {
        self.metric.distance(self.problem, &self.nodes, from, to)
    }

    /// The time for the leg from `from` to `to`, whose length is `distance`.
    #[inline(always)]
    pub fn exact_travel_time(&self, distance: f64, from: u32, to: u32) -> f64 {
        self.instance.travel_time_for(distance, from as usize, self.instance_index(to))
    }

    #[inline(always)]
    pub fn travel_time(&self, distance: f32, from: u32, to: u32) -> f32 {
        match self.time_is_distance {
            true => distance,
            false => self.exact_travel_time(distance.into(), from, to) as f32,
        }
    }

    /// The index of a node in the instance. For the end of an open route, it is the index of the depot.
    #[inline(always)]
    pub fn instance_index(&self, node: u32) -> usize {
        (node as usize).checked_sub(self.instance.nodes.len()).unwrap_or(node as usize)
    }

    #[inline(always)]
    pub fn is_stop(&self, node: u32) -> bool {
        self.stops().contains(&node)
    }

    #[inline(always)]
    pub fn stops(&self) -> std::ops::Range<u32> {
        self.depots..self.instance.nodes.len() as u32
    }

    #[inline(always)]
    pub fn stops_per_job(&self) -> usize {
        1 + usize::from(self.has_requests)
    }

    /// Whether a stop is a backhaul that may not begin a trip.
    #[inline(always)]
    pub fn needs_linehaul(&self, stop: u32) -> bool {
        !self.instance.backhauls_alone && self.node(stop).is_backhaul
    }

    /// Both stops of a request, or all stops of a group.
    pub fn stops_of(&self, job: u32) -> impl Iterator<Item = u32> {
        let Job { first, last, .. } = *self.job(job);
        self.alternatives(first).chain(self.has_requests.then_some(last))
    }

    /// A stop, and the other stops of its group.
    pub fn alternatives(&self, first: u32) -> impl Iterator<Item = u32> {
        let next = move |&stop: &u32| Some(self.node(stop).alternative).filter(|&to| to != first);
        std::iter::successors(Some(first), next)
    }

    /// The jobs that `nodes` serve, each at its first stop.
    #[inline(always)]
    pub fn jobs_at(&self, nodes: &[u32]) -> impl Iterator<Item = u32> {
        nodes.iter().filter(|&&node| self.is_stop(node)).filter_map(|&stop| {
            let job = self.node(stop).job;
            (!self.has_requests || self.job(job).first == stop).then_some(job)
        })
    }

    /// A small instance gets many iterations per job, and so needs diversity more than speed.
    pub fn is_small(&self) -> bool {
        self.jobs.len() <= MAX_SMALL_JOBS
    }

    /// Whether the detour is the only cost of an insertion that depends on the position.
    pub fn is_detour_only(&self) -> bool {
        !(self.is_timed || self.has_load_profile || self.needs_evaluation)
    }

    /// A lower bound on the number of vehicles, from loads alone.
    pub fn min_vehicles(&self) -> usize {
        if self.has_reloads || self.has_optional_jobs || self.jobs.len() < self.stops().len() {
            return usize::from(!self.has_optional_jobs);
        }
        let largest = self.vehicle_types.iter().map(|vehicle| vehicle.capacity).fold(0.0, f32::max);
        let delivery: f64 = self.instance.nodes.iter().map(|node| node.delivery).sum();
        let pickup: f64 = self.instance.nodes.iter().map(|node| node.pickup).sum();
        ((delivery.max(pickup) / f64::from(largest)).ceil() as usize).max(1)
    }
}

fn with_f32_tolerance(limit: Option<f64>) -> f32 {
    with_tolerance(limit) as f32 * (1.0 + TOLERANCE)
}

fn nodes(instance: &Instance, metric: &Metric) -> Vec<Node> {
    let ends = if instance.open_routes { &instance.nodes[..instance.depots] } else { &[] };
    let convert = |(index, node): (usize, &crate::Node)| Node {
        point: metric.point(instance, index),
        delivery: node.delivery as f32,
        pickup: node.pickup as f32,
        opens: node.window.map_or(0.0, |window| window.opens) as f32,
        closes: with_f32_tolerance(node.window.map(|window| window.closes)),
        service: node.service as f32,
        release: node.release_time as f32,
        job: u32::MAX,
        alternative: index as u32,
        is_backhaul: node.is_backhaul,
    };
    instance.nodes.iter().chain(ends).enumerate().map(convert).collect()
}

/// Also sets each stop's `job` and `alternative`, and the `pickup` of a request's stops.
fn jobs(instance: &Instance, nodes: &mut [Node]) -> Vec<Job> {
    let job = |first: usize, last: usize, demand: f64, prize: Option<f64>| Job {
        first: first as u32,
        last: last as u32,
        demand: demand as f32,
        prize: prize.unwrap_or(f64::INFINITY),
        ..Job::default()
    };
    let demand = |stop: usize| instance.nodes[stop].delivery.max(instance.nodes[stop].pickup);
    let mut jobs = Vec::new();
    for request in &instance.requests {
        for (stop, sign) in [(request.pickup, 1.0), (request.delivery, -1.0)] {
            nodes[stop].pickup = sign * request.amount as f32;
            nodes[stop].job = jobs.len() as u32;
        }
        jobs.push(job(request.pickup, request.delivery, request.amount, request.penalty));
    }
    for group in &instance.mutually_exclusive_groups {
        for (&stop, &next) in group.iter().zip(group.iter().cycle().skip(1)) {
            (nodes[stop].alternative, nodes[stop].job) = (next as u32, jobs.len() as u32);
        }
        jobs.push(job(group[0], group[0], demand(group[0]), None));
    }
    for stop in instance.stops() {
        if nodes[stop].job == u32::MAX {
            nodes[stop].job = jobs.len() as u32;
            jobs.push(job(stop, stop, demand(stop), instance.nodes[stop].prize));
        }
    }
    jobs
}

fn lost_prizes(instance: &Instance) -> Vec<f64> {
    let prize = |stop: &usize| instance.nodes[*stop].prize.unwrap_or(0.0);
    let mut lost = Vec::new();
    for group in &instance.mutually_exclusive_groups {
        let total: f64 = group.iter().map(prize).sum();
        if total > 0.0 {
            lost.resize(instance.nodes.len(), 0.0);
            group.iter().for_each(|stop| lost[*stop] = total - prize(stop));
        }
    }
    lost
}

fn vehicle_types(instance: &Instance, jobs: usize) -> Vec<VehicleType> {
    let (types, size) = (&instance.vehicle_types, instance.nodes.len());
    // Types that agree in all this are substitutes.
    let key = |index: usize| {
        let crate::VehicleType { start, end, max_duration, max_reloads, .. } = types[index];
        let lists = (instance.reload_depots.get(&index), instance.allowed_clients.get(&index));
        (start, end, max_duration.map(f64::to_bits), max_reloads, lists)
    };
    let mut substitutes: HashMap<_, Vec<usize>> = HashMap::new();
    (0..types.len()).for_each(|index| substitutes.entry(key(index)).or_default().push(index));
    let substitutes: HashMap<_, Rc<[usize]>> =
        substitutes.into_iter().map(|(key, indices)| (key, indices.into())).collect();
    let weight = instance.vehicle_weight();
    let convert = |(index, vehicle): (usize, &crate::VehicleType)| {
        let reload_depots = instance.reload_depots.get(&index).into_iter().flatten();
        let allowed = instance.allowed_clients.get(&index).map_or(Vec::new(), |stops| {
            let mut allowed = vec![false; size];
            stops.iter().for_each(|&stop| allowed[stop] = true);
            allowed
        });
        VehicleType {
            start: vehicle.start as u32,
            end: (vehicle.end + if instance.open_routes { size } else { 0 }) as u32,
            count: vehicle.count.unwrap_or(jobs),
            capacity: with_f32_tolerance(vehicle.capacity),
            max_duration: with_f32_tolerance(vehicle.max_duration),
            fixed_cost: Objective::of_route(vehicle.fixed_cost).pack(weight),
            distance_cost: vehicle.distance_cost,
            reload_depots: reload_depots.map(|&depot| depot as u32).collect(),
            max_reloads: vehicle.max_reloads.unwrap_or(usize::MAX),
            allowed,
            substitutes: substitutes[&key(index)].clone(),
        }
    };
    types.iter().enumerate().map(convert).collect()
}
