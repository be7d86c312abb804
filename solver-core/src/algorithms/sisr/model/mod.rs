//! An instance in the form that the search reads. Its single-precision numbers only guide the search:
//! [`super::evaluation`] accepts a solution by the numbers of the instance itself.

mod extra_loads;
mod vehicle;
mod windows;

use std::cell::RefCell;

use fearless_simd::Level;

pub use self::vehicle::VehicleType;
use self::{extra_loads::ExtraLoads, vehicle::vehicle_types, windows::SeveralWindows};
use super::{
    FloatOrVector, Metric,
    metric::{Matrix, exact_travel_time},
    segment::{DurationFront, TimeWindowSegment},
};
use crate::{Instance, Problem, search::with_tolerance};

/// Single-precision limits are relaxed by this share, so that rounding hides no feasible position.
const TOLERANCE: f32 = 1e-6;
/// The most jobs that a small instance has.
pub const MAX_SMALL_JOBS: usize = 256;
/// Above this many [`Model::choices`], they decide how long an insertion takes.
pub const MANY_CHOICES: usize = 64;

/// A depot or a stop.
#[derive(Clone, Copy, Debug)]
pub struct Node {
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
pub struct Job {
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

    #[inline(always)]
    pub fn is_request(&self) -> bool {
        self.first != self.last
    }

    /// The number of stops that serve it.
    #[inline(always)]
    pub fn visits(&self) -> usize {
        1 + usize::from(self.is_request())
    }
}

#[derive(Debug)]
pub struct Model<'p> {
    pub problem: &'p Problem,
    pub instance: &'p Instance,
    pub simd: Level,
    pub metric: Metric,
    /// The travel times, if the instance has a matrix of them.
    pub durations: Option<Matrix>,
    /// Distance per unit of time. With a matrix of travel times, it is a median.
    pub speed: f64,
    pub depots: u32,
    /// With open routes, a copy of each depot follows the instance's nodes. Every leg to a copy is free.
    pub nodes: Vec<Node>,
    pub jobs: Vec<Job>,
    pub vehicle_types: Vec<VehicleType>,
    pub extra_loads: ExtraLoads,
    pub several_windows: SeveralWindows,
    /// A buffer.
    pub duration_front: RefCell<DurationFront>,
    /// Per node, the prizes of the other stops of its group, which serving it loses. Empty if there are none.
    pub lost_prizes: Vec<f64>,
    /// The most combinations of a group's stop with a vehicle type or a reload depot.
    pub choices: usize,
    pub has_requests: bool,
    pub has_single_stops: bool,
    pub has_optional_jobs: bool,
    /// Shifts count as windows.
    pub has_windows: bool,
    /// Whether it has any of the next five, or `durations`. Without them, scans and evaluations run as copies that are
    /// compiled without their branches.
    pub has_fleet_constraints: bool,
    pub has_shifts: bool,
    pub has_several_windows: bool,
    pub has_extra_loads: bool,
    pub has_distance_limit: bool,
    /// Whether durations or travel times cost anything.
    pub has_time_costs: bool,
    pub has_releases: bool,
    pub has_backhauls: bool,
    pub has_reloads: bool,
    /// Whether a route's duration costs anything, or a limit on it can bind.
    pub tracks_duration: bool,
    /// Whether routes keep duration segments for each choice of windows, which spare most exact evaluations.
    pub has_duration_fronts: bool,
    /// Whether routes have columns of times, for hard limits or for costs.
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
        let extra_loads = ExtraLoads::new(instance, nodes.len());
        let vehicle_types = vehicle_types(instance, &extra_loads, jobs.len());
        let any_type =
            |has: fn(&crate::VehicleType) -> bool| instance.vehicle_types.iter().any(has);
        let has_shifts = any_type(|vehicle| vehicle.shift.is_some());
        let has_distance_limit = any_type(|vehicle| vehicle.max_distance.is_some());
        let has_time_costs = any_type(|vehicle| vehicle.time_cost() > 0.0);
        let has_several_windows = !instance.several_windows.is_empty();
        let tracks_duration = vehicle_types.iter().any(|vehicle| {
            let [start, end] = [vehicle.start, vehicle.end].map(|depot| &nodes[depot as usize]);
            vehicle.max_duration < end.closes - start.opens || vehicle.duration_cost > 0.0
        });
        let (has_windows, has_reloads) =
            (instance.has_windows() || has_shifts, instance.has_reloads());
        let is_soft = has_windows && instance.soft_windows.is_some();
        // Without windows, a release time matters only as a wait between trips.
        let has_releases = (has_windows || tracks_duration && has_reloads)
            && nodes.iter().any(|node| node.release > 0.0);
        let has_backhauls = nodes.iter().any(|node| node.is_backhaul);
        let has_load_profile =
            has_requests || instance.has_pickups() || has_reloads || has_releases || has_backhauls;
        let lost_prizes = lost_prizes(instance);
        let has_extra_costs =
            is_soft || !lost_prizes.is_empty() || has_several_windows && tracks_duration;
        Self {
            problem,
            instance,
            simd: problem.simd,
            metric,
            durations: Matrix::of_durations(instance),
            speed: typical_speed(instance),
            several_windows: SeveralWindows::new(instance, nodes.len()),
            duration_front: RefCell::default(),
            has_fleet_constraints: has_shifts
                || has_several_windows
                || has_distance_limit
                || has_time_costs
                || !(instance.extra_loads.is_empty() && instance.durations.is_empty()),
            has_shifts,
            has_several_windows,
            has_extra_loads: !instance.extra_loads.is_empty(),
            has_distance_limit,
            has_time_costs,
            extra_loads,
            depots,
            choices: largest_group * (vehicle_types.len() + reload_depots),
            has_requests,
            has_single_stops: instance.has_single_stops(),
            has_optional_jobs: !jobs.iter().all(Job::is_required),
            has_windows,
            has_releases,
            has_backhauls,
            has_reloads,
            tracks_duration,
            has_duration_fronts: has_several_windows
                && tracks_duration
                && !(has_requests || has_releases)
                && lost_prizes.is_empty(),
            is_timed: !is_soft && (has_windows || tracks_duration || has_time_costs),
            time_is_distance: instance.time_is_distance(),
            has_load_profile,
            has_substitutes: vehicle_types.iter().any(|vehicle| vehicle.substitutes.len() > 1),
            has_extra_costs,
            needs_evaluation: has_extra_costs
                || (tracks_duration || has_several_windows) && (has_requests || has_releases)
                || has_requests && (has_releases || has_distance_limit || instance.has_pickups()),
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
        exact_travel_time(self.instance, distance, from, to)
    }

    #[inline(always)]
    pub fn travel_time(&self, distance: f32, from: u32, to: u32) -> f32 {
        match &self.durations {
            _ if self.time_is_distance => distance,
            Some(durations) => durations.row(from)[to as usize],
            None => self.exact_travel_time(distance.into(), from, to) as f32,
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

    /// The most stops that serve one job.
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
        self.alternatives(first).chain((first != last).then_some(last))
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

    /// Whether an insertion costs only its detour, and its excess in one load dimension at any position.
    pub fn is_detour_only(&self) -> bool {
        !(self.is_timed
            || self.has_load_profile
            || self.needs_evaluation
            || self.has_extra_loads
            || self.has_distance_limit)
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

fn typical_speed(instance: &Instance) -> f64 {
    if instance.durations.is_empty() {
        return instance.speed;
    }
    // The median over the legs from a depot is not upset by forbidden arcs.
    let speeds =
        instance.stops().map(|stop| instance.distance(0, stop) / instance.travel_time(0, stop));
    let mut speeds = Vec::from_iter(speeds.filter(|speed| (1e-9..1e9).contains(speed)));
    speeds.sort_by(f64::total_cmp);
    speeds.get(speeds.len() / 2).copied().unwrap_or(1.0)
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
