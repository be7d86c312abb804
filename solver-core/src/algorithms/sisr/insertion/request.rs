//! The cheapest two places for a request.

use super::{Inserter, Job, Kind, Place, Route, smaller, walk};

impl Inserter<'_> {
    /// Reads the row of `to` where it can, since that one is in the cache.
    #[inline(always)]
    fn travel_to(&self, from: u32, to: u32) -> f64 {
        let problem = self.model.problem;
        if problem.time_is_distance() {
            problem.distances_to(to)[from as usize]
        } else {
            problem.travel_time(from, to)
        }
    }

    pub(super) fn scan_for_request(
        &mut self,
        route: &Route,
        kind: &Kind,
        job: &Job,
        best: &mut Place,
    ) {
        let (model, problem, nodes) = (self.model, self.model.problem, &route.nodes[..]);
        let (pickup, delivery, rate) = (job.first, job.last, kind.distance_cost);
        let [to_pickup, to_delivery] = [pickup, delivery].map(|stop| problem.distances_to(stop));
        let [from_pickup, from_delivery] =
            [pickup, delivery].map(|stop| problem.distances_from(stop));
        let (direct, room) = (from_pickup[delivery as usize], kind.capacity - job.size);
        let leaves = |at: usize| if model.has_windows { route.times[at].leaves } else { 0.0 };
        let latest =
            |at: usize| if model.has_windows { route.times[at].latest } else { f64::INFINITY };
        let (mut count, hours) = (0, model.hours(pickup));
        self.starts.resize(self.starts.len().max(nodes.len()), 0);
        for (at, (&[before, after], leg)) in nodes.array_windows().zip(&route.legs).enumerate() {
            let (mut there, mut onward) = (to_pickup[before as usize], from_pickup[after as usize]);
            let is_cheap = rate * (there + onward - leg) < best.cost;
            if !problem.time_is_distance() {
                (there, onward) =
                    (problem.travel_time(before, pickup), problem.travel_time(pickup, after));
            }
            let is_in_time = hours.fit_between(leaves(at) + there, onward, latest(at + 1));
            self.starts[count] = at as u32;
            count += usize::from(is_cheap & is_in_time & (route.loads[at].here <= room));
        }
        let mut has_drops = false;
        for start in 0..count {
            let first = self.starts[start] as usize;
            let [before, after] = [nodes[first] as usize, nodes[first + 1] as usize];
            let detour = rate * (to_pickup[before] + from_pickup[after] - route.legs[first]);
            if detour >= best.cost {
                continue;
            }
            let mut time = hours.leaves(leaves(first) + self.travel_to(nodes[first], pickup));
            let mut travel = problem.travel_time(pickup, nodes[first + 1]);
            let together =
                rate * (to_pickup[before] + direct + from_delivery[after] - route.legs[first]);
            self.try_delivery(
                route,
                job,
                (pickup, time),
                Place { cost: together, first, last: first },
                best,
            );
            if !std::mem::replace(&mut has_drops, true) {
                self.drops.resize(route.legs.len(), [0.0; 2]);
                let mut least = f64::INFINITY;
                for at in (first + 1..route.legs.len()).rev() {
                    let legs =
                        to_delivery[nodes[at] as usize] + from_delivery[nodes[at + 1] as usize];
                    let fits = (leaves(at) <= model.hours(delivery).closes)
                        & (latest(at + 1) >= model.hours(delivery).opens);
                    let drop = if fits { rate * (legs - route.legs[at]) } else { f64::INFINITY };
                    least = smaller(least, drop);
                    self.drops[at] = [drop, least];
                }
            }
            for (last, &node) in nodes.iter().enumerate().take(route.legs.len()).skip(first + 1) {
                let [drop, least] = self.drops[last];
                if detour + least >= best.cost || route.loads[last].here > room {
                    break;
                }
                time = model.hours(node).leaves(time + travel);
                travel = route.travel(model, last);
                self.try_delivery(
                    route,
                    job,
                    (node, time),
                    Place { cost: detour + drop, first, last },
                    best,
                );
            }
        }
    }

    /// Takes `place` if it is better and the delivery is in time after leaving `node` at `time`.
    #[inline(always)]
    fn try_delivery(
        &mut self,
        route: &Route,
        job: &Job,
        (node, time): (u32, f64),
        place: Place,
        best: &mut Place,
    ) {
        let model = self.model;
        if place.cost >= best.cost {
            return;
        }
        if model.has_windows {
            let arrives = time + self.travel_to(node, job.last);
            let onward = model.problem.travel_time(job.last, route.nodes[place.last + 1]);
            if !model.hours(job.last).fit_between(
                arrives,
                onward,
                route.times[place.last + 1].latest,
            ) {
                return;
            }
        }
        if model.is_timed && (model.needs_walk || !model.has_windows) {
            let (stops, Place { first, last, .. }) = (route.stops(), place);
            let pieces =
                [&stops[..first], &[job.first], &stops[first..last], &[job.last], &stops[last..]];
            if walk(model, &model.kinds[route.totals.kind], pieces.into_iter().flatten().copied())
                .is_none()
            {
                return;
            }
        }
        if !self.blinker.blinks() {
            *best = place;
        }
    }
}
