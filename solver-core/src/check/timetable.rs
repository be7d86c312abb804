//! When a vehicle is where, and which limits on time it breaks.

use super::{
    Verdict, Violation, Visit, exceeds,
    route::{Drive, Leg},
};

/// A vehicle's day so far, if it leaves as early as it may.
#[derive(Default)]
struct Timetable {
    time: f64,
    waited: f64,
    /// How much later the vehicle could leave and still meet every window.
    leeway: f64,
    /// The costs of missing soft windows.
    costs: Vec<f64>,
    visits: Vec<Visit>,
    violations: Vec<Violation>,
    /// The last wait for a release time before the first violation.
    delay: Option<Violation>,
}

impl Drive<'_> {
    pub fn check_times(&self, loads: &[f64], verdict: &mut Verdict) {
        let Timetable { costs, visits, mut violations, delay, .. } = self.timetable(loads, true);
        // A release time cannot be broken, only waited for. It is named where the wait does harm.
        if let Some(delay) =
            delay.filter(|delay| !violations.is_empty() && !violations.contains(delay))
            && self.timetable(loads, false).violations.len() < violations.len()
        {
            violations.insert(0, delay);
        }
        costs.iter().for_each(|cost| verdict.objective += cost);
        verdict.schedule.extend(visits);
        verdict.violations.extend(violations);
    }

    fn timetable(&self, loads: &[f64], awaits_releases: bool) -> Timetable {
        let (route, instance, vehicle) = (self.route, self.instance, self.vehicle());
        let mut trips = self.trips().filter(|_| awaits_releases);
        let home = instance.nodes[vehicle.start].window;
        let mut day = Timetable { time: home.map_or(0.0, |own| own.opens), ..Timetable::default() };
        self.await_release(vehicle.start, trips.next(), &mut day);
        let (departure, mut trip) = (day.time, 1);
        day.waited = 0.0;
        // Under soft windows the time of leaving decides the cost, so it is fixed.
        if instance.soft_windows.is_none() {
            day.leeway = home.map_or(f64::INFINITY, |own| (own.closes - departure).max(0.0));
        }
        for (index, Leg { from, to, length }) in self.legs().enumerate() {
            let arrival =
                day.time + length.map_or(0.0, |length| instance.time_for(length, from, to));
            self.arrive(to, arrival, &mut day);
            let Some(&load) = loads.get(index) else { break };
            if to < instance.depots {
                trip += 1;
                self.await_release(to, trips.next(), &mut day);
            }
            day.visits.push(Visit { route, trip, stop: to, arrival, start: day.time, load });
            day.time += instance.nodes[to].service;
        }
        let duration = day.time - departure - day.waited.min(day.leeway);
        if let Some(limit) = vehicle.max_duration.filter(|&limit| exceeds(duration, limit)) {
            day.violations.push(Violation::TooLong { route, duration, limit });
        }
        day
    }

    /// Sets the time to the start of service.
    fn arrive(&self, node: usize, arrival: f64, day: &mut Timetable) {
        let (route, is_depot) = (self.route, node < self.instance.depots);
        day.time = arrival;
        let Some(window) = self.instance.nodes[node].window else { return };
        let (early, closes) = ((window.opens - arrival).max(0.0), window.closes);
        let soft = self.instance.soft_windows.filter(|_| !is_depot);
        match soft {
            Some(soft) => {
                day.costs.push(soft.early * early + soft.late * (arrival - closes).max(0.0))
            }
            None if !exceeds(arrival, closes) => {}
            None if is_depot => {
                day.violations.push(Violation::LateReturn { route, arrival, closes })
            }
            None => day.violations.push(Violation::Late { route, stop: node, arrival, closes }),
        }
        day.leeway = day.leeway.min(day.waited + (closes - arrival).max(0.0));
        if soft.is_none_or(|soft| soft.wait) {
            (day.time, day.waited) = (arrival.max(window.opens), day.waited + early);
        }
    }

    /// Holds the vehicle at a depot until the goods of its next trip are there.
    fn await_release(&self, depot: usize, trip: Option<&[usize]>, day: &mut Timetable) {
        let nodes = &self.instance.nodes;
        let releases = trip.into_iter().flatten().map(|&stop| (stop, nodes[stop].release_time));
        let latest = releases.filter(|own| own.1 > day.time).max_by(|a, b| a.1.total_cmp(&b.1));
        let Some((stop, release_time)) = latest else { return };
        let delay = Violation::ReleasedTooLate { route: self.route, stop, release_time };
        if day.violations.is_empty() {
            day.delay = Some(delay.clone());
        }
        if nodes[depot].window.is_some_and(|window| exceeds(release_time, window.closes)) {
            day.violations.push(delay);
        }
        (day.time, day.waited) = (release_time, day.waited + release_time - day.time);
    }
}
