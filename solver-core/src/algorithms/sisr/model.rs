//! An instance in the form that the search reads. Numbers in single precision only guide it; a plan
//! is accepted by what [`super::walk`] computes from the instance itself.

use std::{collections::HashMap, rc::Rc};

use fearless_simd::Level;

use super::metric::Metric;
use crate::{Instance, Problem, search::eased};

/// Limits in single precision are eased by this share, so that rounding hides no feasible place.
const ROUNDING: f32 = 1e-6;

/// The most jobs of a small instance.
pub(super) const SMALL: usize = 256;

/// With more [`Model::choices`] than this, they decide how long an insertion takes.
pub(super) const MANY_CHOICES: usize = 64;

/// What happens at a node.
#[derive(Clone, Copy, Debug)]
pub(super) struct Site {
    /// Only with [`Metric::Plane`].
    pub point: [f32; 2],
    /// What is loaded for it at the depot.
    pub delivery: f32,
    /// What is loaded here. It is negative where a request is dropped.
    pub pickup: f32,
    pub opens: f32,
    pub closes: f32,
    pub service: f32,
    pub release: f32,
    /// Meaningless at a depot.
    pub job: u32,
    /// The next stop of its group, in a ring. Outside a group it is the stop itself.
    pub alternative: u32,
    pub is_backhaul: bool,
}

/// What is removed and inserted as one: a stop, any stop of a group, or the two stops of a request.
#[derive(Clone, Copy, Debug)]
pub(super) struct Job {
    pub first: u32,
    /// Equal to `first` but for a request.
    pub last: u32,
    pub size: f32,
    /// The distance to the nearest depot.
    pub remoteness: f32,
    /// The least such distance among a group's stops.
    pub least_remoteness: f32,
    /// The cost of leaving it out, which is infinite if it is required.
    pub penalty: f64,
}

impl Job {
    pub fn is_required(&self) -> bool {
        self.penalty == f64::INFINITY
    }
}

/// A vehicle type.
#[derive(Clone, Debug)]
pub(super) struct Kind {
    pub start: u32,
    pub end: u32,
    pub count: usize,
    pub capacity: f32,
    pub max_duration: f32,
    /// With the weight of a vehicle, where vehicles come first.
    pub fixed_cost: f64,
    pub distance_cost: f64,
    pub reload_depots: Vec<u32>,
    pub max_reloads: usize,
    /// Per node, whether it may go there. Empty if it may go anywhere.
    allowed: Vec<bool>,
    /// The kinds that differ from it only in capacity and costs, itself included.
    pub substitutes: Rc<[usize]>,
}

impl Kind {
    #[inline(always)]
    pub fn may_serve(&self, stop: u32) -> bool {
        self.allowed.get(stop as usize).is_none_or(|&is_allowed| is_allowed)
    }
}

#[derive(Debug)]
pub(super) struct Model<'p> {
    pub problem: &'p Problem,
    pub instance: &'p Instance,
    pub simd: Level,
    pub metric: Metric,
    pub depots: u32,
    /// The nodes. With open routes a copy of each depot follows, to which every way is free.
    pub sites: Vec<Site>,
    pub jobs: Vec<Job>,
    pub kinds: Vec<Kind>,
    /// Per node, the prizes that are lost with the other stops of its group. Empty if there are none.
    pub forgone: Vec<f64>,
    /// The most combinations of a group's stop with a kind of vehicle or a depot to reload at.
    pub choices: usize,
    pub is_paired: bool,
    /// Whether some job may be left out.
    pub has_options: bool,
    pub has_windows: bool,
    pub has_releases: bool,
    pub has_backhauls: bool,
    pub has_reloads: bool,
    /// Whether a limit on duration can bind.
    pub has_shifts: bool,
    /// Whether there are hard limits on time.
    pub is_timed: bool,
    pub time_is_distance: bool,
    /// Whether the room for a stop depends on its place in a route.
    pub has_profiles: bool,
    /// Whether some kind has a substitute other than itself.
    pub has_substitutes: bool,
    /// Whether a route costs more than its vehicle and its length. Only a walk tells how much.
    pub has_extras: bool,
    /// Whether an insertion must be walked, since constant time is not enough to judge it.
    pub needs_walk: bool,
}

impl<'p> Model<'p> {
    pub fn new(problem: &'p Problem, metric: Metric) -> Self {
        let instance = problem.instance();
        let (mut sites, is_paired) = (sites(instance, &metric), !instance.requests.is_empty());
        let mut jobs = jobs(instance, &mut sites);
        let remoteness = |stop| metric.least_from(problem, &sites, 0..instance.depots as u32, stop);
        for job in &mut jobs {
            job.remoteness = remoteness(job.first);
            job.least_remoteness = job.remoteness;
        }
        let groups = &instance.mutually_exclusive_groups;
        for &stop in groups.iter().flat_map(|group| &group[1..]) {
            let job = &mut jobs[sites[stop].job as usize];
            job.least_remoteness = job.least_remoteness.min(remoteness(stop as u32));
        }
        let largest_group = groups.iter().map(Vec::len).max().unwrap_or(1);
        let reload_depots = instance.reload_depots.values().map(Vec::len).max().unwrap_or(0);
        let (kinds, forgone) = (kinds(instance, jobs.len()), forgone(instance));
        let has_shifts = kinds.iter().any(|kind| {
            kind.max_duration < sites[kind.end as usize].closes - sites[kind.start as usize].opens
        });
        let (has_windows, has_reloads) = (instance.has_windows(), instance.has_reloads());
        let is_soft = has_windows && instance.soft_windows.is_some();
        // Without windows, a release time matters only as a wait between trips.
        let has_releases = (has_windows || has_shifts && has_reloads)
            && sites.iter().any(|site| site.release > 0.0);
        let has_backhauls = sites.iter().any(|site| site.is_backhaul);
        let has_profiles =
            is_paired || instance.has_pickups() || has_reloads || has_releases || has_backhauls;
        let has_extras = is_soft || !forgone.is_empty();
        Self {
            problem,
            instance,
            simd: problem.simd,
            metric,
            depots: instance.depots as u32,
            choices: largest_group * (kinds.len() + reload_depots),
            is_paired,
            has_options: !jobs.iter().all(Job::is_required),
            has_windows,
            has_releases,
            has_backhauls,
            has_reloads,
            has_shifts,
            is_timed: !is_soft && (has_windows || has_shifts),
            time_is_distance: instance.time_is_distance(),
            has_profiles,
            has_substitutes: kinds.iter().any(|kind| kind.substitutes.len() > 1),
            has_extras,
            needs_walk: has_extras
                || has_shifts && (is_paired || has_releases)
                || is_paired && has_releases,
            sites,
            jobs,
            kinds,
            forgone,
        }
    }

    #[inline(always)]
    pub fn site(&self, node: u32) -> &Site {
        &self.sites[node as usize]
    }

    #[inline(always)]
    pub fn job(&self, job: u32) -> &Job {
        &self.jobs[job as usize]
    }

    #[inline(always)]
    pub fn distance(&self, from: u32, to: u32) -> f32 {
        self.metric.between(self.problem, &self.sites, from, to)
    }

    /// The time that a leg of this length takes.
    #[inline(always)]
    pub fn travel(&self, length: f32, from: u32, to: u32) -> f32 {
        match self.time_is_distance {
            true => length,
            false => self.instance.time_for(length.into(), from as usize, self.real(to)) as f32,
        }
    }

    /// The node, or the depot that the end of an open route stands for.
    #[inline(always)]
    pub fn real(&self, node: u32) -> usize {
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
        1 + usize::from(self.is_paired)
    }

    /// Whether it is a backhaul that cannot begin a trip.
    #[inline(always)]
    pub fn needs_a_delivery(&self, stop: u32) -> bool {
        self.site(stop).is_backhaul && !self.instance.backhauls_alone
    }

    /// Those of a request, or all of a group.
    pub fn stops_of(&self, job: u32) -> impl Iterator<Item = u32> {
        let Job { first, last, .. } = *self.job(job);
        self.alternatives(first).chain(self.is_paired.then_some(last))
    }

    /// A stop, and the others of its group.
    pub fn alternatives(&self, first: u32) -> impl Iterator<Item = u32> {
        let next =
            move |&stop: &u32| Some(self.site(stop).alternative).filter(|&next| next != first);
        std::iter::successors(Some(first), next)
    }

    /// Each job once, at its first stop.
    #[inline(always)]
    pub fn jobs_at(&self, nodes: &[u32]) -> impl Iterator<Item = u32> {
        nodes.iter().filter(|&&node| self.is_stop(node)).filter_map(|&stop| {
            let job = self.site(stop).job;
            (!self.is_paired || self.job(job).first == stop).then_some(job)
        })
    }

    /// A small instance gets many iterations per job, and so needs variety more than speed.
    pub fn is_small(&self) -> bool {
        self.jobs.len() <= SMALL
    }

    /// No plan has fewer vehicles, going by loads alone.
    pub fn fewest_vehicles(&self) -> usize {
        if self.has_reloads || self.has_options || self.jobs.len() < self.stops().len() {
            return usize::from(!self.has_options);
        }
        let largest = self.kinds.iter().map(|kind| kind.capacity).fold(0.0, f32::max);
        let nodes = self.instance.nodes.iter();
        let (delivered, collected) =
            nodes.fold((0.0, 0.0), |(d, c), node| (d + node.delivery, c + node.pickup));
        ((f64::max(delivered, collected) / f64::from(largest)).ceil() as usize).max(1)
    }
}

fn loose(limit: Option<f64>) -> f32 {
    eased(limit) as f32 * (1.0 + ROUNDING)
}

fn sites(instance: &Instance, metric: &Metric) -> Vec<Site> {
    let ends = if instance.open_routes { &instance.nodes[..instance.depots] } else { &[] };
    let site = |(index, node): (usize, &crate::Node)| Site {
        point: metric.point(instance, index),
        delivery: node.delivery as f32,
        pickup: node.pickup as f32,
        opens: node.window.map_or(0.0, |window| window.opens) as f32,
        closes: loose(node.window.map(|window| window.closes)),
        service: node.service as f32,
        release: node.release_time as f32,
        job: 0,
        alternative: index as u32,
        is_backhaul: node.is_backhaul,
    };
    instance.nodes.iter().chain(ends).enumerate().map(site).collect()
}

/// Also tells each site its job.
fn jobs(instance: &Instance, sites: &mut [Site]) -> Vec<Job> {
    let job = |first: usize, last: usize, size: f64, penalty: Option<f64>| Job {
        first: first as u32,
        last: last as u32,
        size: size as f32,
        remoteness: 0.0,
        least_remoteness: 0.0,
        penalty: penalty.unwrap_or(f64::INFINITY),
    };
    let single = |stop: usize, penalty| {
        job(stop, stop, instance.nodes[stop].delivery.max(instance.nodes[stop].pickup), penalty)
    };
    let (mut jobs, mut is_taken) = (Vec::new(), vec![false; sites.len()]);
    for request in &instance.requests {
        for (stop, sign) in [(request.pickup, 1.0), (request.delivery, -1.0)] {
            (sites[stop].pickup, sites[stop].job) =
                (sign * request.amount as f32, jobs.len() as u32);
            is_taken[stop] = true;
        }
        jobs.push(job(request.pickup, request.delivery, request.amount, request.penalty));
    }
    for group in &instance.mutually_exclusive_groups {
        for (&stop, &next) in group.iter().zip(group.iter().cycle().skip(1)) {
            (sites[stop].alternative, sites[stop].job) = (next as u32, jobs.len() as u32);
            is_taken[stop] = true;
        }
        jobs.push(single(group[0], None));
    }
    for stop in instance.stops().filter(|&stop| !is_taken[stop]) {
        sites[stop].job = jobs.len() as u32;
        jobs.push(single(stop, instance.nodes[stop].prize));
    }
    jobs
}

fn forgone(instance: &Instance) -> Vec<f64> {
    let (mut forgone, prize) =
        (Vec::new(), |stop: &usize| instance.nodes[*stop].prize.unwrap_or(0.0));
    for group in instance
        .mutually_exclusive_groups
        .iter()
        .filter(|own| own.iter().any(|stop| prize(stop) > 0.0))
    {
        forgone.resize(instance.nodes.len(), 0.0);
        let all: f64 = group.iter().map(prize).sum();
        group.iter().for_each(|stop| forgone[*stop] = all - prize(stop));
    }
    forgone
}

fn kinds(instance: &Instance, jobs: usize) -> Vec<Kind> {
    let (weight, types, size) =
        (instance.vehicle_weight(), &instance.vehicle_types, instance.nodes.len());
    let way_of = |index: usize| {
        let of = &types[index];
        let reloads = (instance.reload_depots.get(&index), of.max_reloads);
        let shift = of.max_duration.map(f64::to_bits);
        (of.start, of.end, shift, reloads, instance.allowed_clients.get(&index))
    };
    let mut alike: HashMap<_, Vec<usize>> = HashMap::new();
    (0..types.len()).for_each(|index| alike.entry(way_of(index)).or_default().push(index));
    let alike: HashMap<_, Rc<[usize]>> =
        alike.into_iter().map(|(way, kinds)| (way, kinds.into())).collect();
    let kind = |(index, of): (usize, &crate::VehicleType)| {
        let reload_depots = instance.reload_depots.get(&index).into_iter().flatten();
        let allowed = instance.allowed_clients.get(&index).map_or(Vec::new(), |stops| {
            let mut allowed = vec![false; size];
            stops.iter().for_each(|&stop| allowed[stop] = true);
            allowed
        });
        Kind {
            start: of.start as u32,
            end: (of.end + if instance.open_routes { size } else { 0 }) as u32,
            count: of.count.unwrap_or(jobs),
            capacity: loose(of.capacity),
            max_duration: loose(of.max_duration),
            fixed_cost: of.fixed_cost + weight,
            distance_cost: of.distance_cost,
            reload_depots: reload_depots.map(|&depot| depot as u32).collect(),
            max_reloads: of.max_reloads.unwrap_or(usize::MAX),
            allowed,
            substitutes: alike[&way_of(index)].clone(),
        }
    };
    types.iter().enumerate().map(kind).collect()
}
