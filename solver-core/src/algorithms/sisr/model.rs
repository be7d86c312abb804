//! An instance in the form that the search reads.

use crate::{
    Problem, SoftWindows,
    search::{eased, timing::Hours},
};

/// What happens at a node.
#[derive(Clone, Copy, Debug)]
pub(super) struct Site {
    pub hours: Hours,
    /// What is loaded for it at the depot.
    pub delivery: f64,
    /// The change in load.
    pub change: f64,
    /// Meaningless at a depot.
    pub job: u32,
}

/// What is removed and inserted as one: a stop, or the two stops of a request.
#[derive(Clone, Copy, Debug)]
pub(super) struct Job {
    pub first: u32,
    /// Equal to `first` for a single stop.
    pub last: u32,
    pub size: f64,
    /// The distance to the nearest depot.
    pub remoteness: f64,
    /// The cost of leaving it out, which is infinite if it is required.
    pub penalty: f64,
}

impl Job {
    pub fn is_required(&self) -> bool {
        self.penalty == f64::INFINITY
    }
}

/// A vehicle type.
#[derive(Clone, Copy, Debug)]
pub(super) struct Kind {
    pub start: u32,
    pub end: u32,
    pub count: usize,
    pub capacity: f64,
    pub max_duration: f64,
    /// With the weight of a vehicle, where vehicles come first.
    pub fixed_cost: f64,
    pub distance_cost: f64,
}

#[derive(Debug)]
pub(super) struct Model<'p> {
    pub problem: &'p Problem,
    pub depots: u32,
    pub sites: Vec<Site>,
    pub jobs: Vec<Job>,
    pub kinds: Vec<Kind>,
    pub soft: Option<SoftWindows>,
    /// Lets one price serve for overloads and for overtime.
    pub load_per_time: f64,
    pub is_paired: bool,
    /// Whether some request may be left out.
    pub has_options: bool,
    pub has_windows: bool,
    /// Whether there are windows or duration limits.
    pub is_timed: bool,
    /// Whether the load can rise along a route.
    pub has_pickups: bool,
    /// Whether only a walk along a route can tell its cost, or its duration.
    pub needs_walk: bool,
}

impl<'p> Model<'p> {
    pub fn new(problem: &'p Problem) -> Self {
        let instance = problem.instance();
        let site = |(index, node): (usize, &crate::Node)| Site {
            hours: Hours::of(node),
            delivery: node.delivery,
            change: node.pickup - node.delivery,
            job: index.saturating_sub(instance.depots) as u32,
        };
        let mut sites: Vec<Site> = instance.nodes.iter().enumerate().map(site).collect();
        let job = |first: usize, last: usize, size: f64, penalty: Option<f64>| {
            let depots = 0..instance.depots as u32;
            let remoteness = depots
                .map(|depot| problem.distance(depot, first as u32))
                .fold(f64::INFINITY, f64::min);
            Job {
                first: first as u32,
                last: last as u32,
                size,
                remoteness,
                penalty: penalty.unwrap_or(f64::INFINITY),
            }
        };
        let mut jobs = Vec::new();
        for request in &instance.requests {
            for (stop, change) in
                [(request.pickup, request.amount), (request.delivery, -request.amount)]
            {
                (sites[stop].change, sites[stop].job) = (change, jobs.len() as u32);
            }
            jobs.push(job(request.pickup, request.delivery, request.amount, request.penalty));
        }
        if jobs.is_empty() {
            let size = |stop: usize| instance.nodes[stop].delivery.max(instance.nodes[stop].pickup);
            jobs.extend(instance.stops().map(|stop| job(stop, stop, size(stop), None)));
        }
        let weight = instance.vehicle_weight();
        let kind = |of: &crate::VehicleType| Kind {
            start: of.start as u32,
            end: of.end as u32,
            count: of.count.unwrap_or(jobs.len()),
            capacity: eased(of.capacity),
            max_duration: eased(of.max_duration),
            fixed_cost: of.fixed_cost + weight,
            distance_cost: of.distance_cost,
        };
        let kinds: Vec<Kind> = instance.vehicle_types.iter().map(kind).collect();
        let (is_paired, has_windows) = (!instance.requests.is_empty(), instance.has_windows());
        let is_limited = |kind: &Kind| {
            kind.max_duration
                < sites[kind.end as usize].hours.closes - sites[kind.start as usize].hours.opens
        };
        let ratio = kinds[0].capacity / kinds[0].max_duration;
        let has_limits = kinds.iter().any(is_limited);
        Self {
            problem,
            depots: instance.depots as u32,
            load_per_time: if ratio.is_normal() { ratio } else { 1.0 },
            soft: instance.soft_windows.filter(|_| has_windows),
            is_paired,
            has_options: !jobs.iter().all(Job::is_required),
            has_windows,
            is_timed: has_windows || has_limits,
            has_pickups: is_paired || instance.has_pickups(),
            needs_walk: has_windows && (has_limits || instance.soft_windows.is_some()),
            sites,
            jobs,
            kinds,
        }
    }

    #[inline(always)]
    pub fn site(&self, node: u32) -> &Site {
        &self.sites[node as usize]
    }

    #[inline(always)]
    pub fn hours(&self, node: u32) -> &Hours {
        &self.site(node).hours
    }

    #[inline(always)]
    pub fn job(&self, job: u32) -> &Job {
        &self.jobs[job as usize]
    }

    /// Each job once, at its first stop.
    #[inline(always)]
    pub fn jobs_at(&self, stops: &[u32]) -> impl Iterator<Item = u32> {
        stops.iter().filter_map(|&stop| {
            let job = self.site(stop).job;
            (!self.is_paired || self.job(job).first == stop).then_some(job)
        })
    }

    pub fn stops(&self) -> usize {
        self.sites.len() - self.depots as usize
    }

    /// A small instance gets many iterations per job, and so needs variety more than speed.
    pub fn is_small(&self) -> bool {
        self.jobs.len() <= super::cover::JobSet::CAPACITY
    }

    /// No plan has fewer vehicles, going by loads alone.
    pub fn fewest_vehicles(&self) -> usize {
        let largest = self.kinds.iter().map(|kind| kind.capacity).fold(0.0, f64::max);
        let nodes = &self.problem.instance().nodes;
        let (delivered, collected) =
            nodes.iter().fold((0.0, 0.0), |(d, c), node| (d + node.delivery, c + node.pickup));
        ((f64::max(delivered, collected) / largest).ceil() as usize).max(1)
    }
}
