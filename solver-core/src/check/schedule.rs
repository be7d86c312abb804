//! The arrival times along a route, and the time constraints that they violate.

use super::{RouteChecker, Verdict, Violation, Visit, exceeds, route::Leg};

/// A vehicle's schedule so far.
#[derive(Default)]
struct Schedule {
    departure: f64,
    time: f64,
    waited: f64,
    /// The forward time slack: how much later the vehicle could leave and still meet every window.
    slack: f64,
    /// The costs of missing soft windows.
    costs: Vec<f64>,
    visits: Vec<Visit>,
    violations: Vec<Violation>,
    /// The last wait for a release time before the first violation.
    delay: Option<Violation>,
    /// The least duration of the whole route.
    duration: f64,
}

impl Schedule {
    /// The duration if the vehicle leaves as much later as its windows allow.
    fn shortest_duration(&self) -> f64 {
        self.time - self.departure - self.waited.min(self.slack)
    }
}

impl RouteChecker<'_> {
    /// Returns the route's duration.
    pub fn check_times(&self, loads: &[f64], verdict: &mut Verdict) -> f64 {
        let Schedule { costs, visits, mut violations, delay, duration, .. } =
            self.schedule(loads, true);
        // A release time cannot be violated, only waited for. It is reported if the wait causes a violation.
        if let Some(delay) = delay
            && !violations.is_empty()
            && !violations.contains(&delay)
            && self.schedule(loads, false).violations.len() < violations.len()
        {
            violations.insert(0, delay);
        }
        costs.iter().for_each(|cost| verdict.objective += cost);
        verdict.schedule.extend(visits);
        verdict.violations.extend(violations);
        duration
    }

    /// The violation if the vehicle reaches a node after its hard window closes.
    pub fn lateness(&self, node: usize, arrival: f64, closes: f64) -> Option<Violation> {
        exceeds(arrival, closes).then_some(match node < self.instance.depots {
            true => Violation::LateReturn { route: self.route, arrival, closes },
            false => Violation::Late { route: self.route, stop: node, arrival, closes },
        })
    }

    /// The violation if the route takes longer than its vehicle may.
    pub fn overtime(&self, duration: f64) -> Option<Violation> {
        let limit = self.vehicle().max_duration.filter(|&limit| exceeds(duration, limit))?;
        Some(Violation::TooLong { route: self.route, duration, limit })
    }

    /// The violation if the vehicle is back after its shift.
    pub fn shift_overrun(&self, arrival: f64) -> Option<Violation> {
        let ends = self
            .vehicle()
            .shift
            .map(|shift| shift.closes)
            .filter(|&ends| exceeds(arrival, ends))?;
        Some(Violation::AfterShift { route: self.route, arrival, ends })
    }

    /// When the vehicle's depot is open and its shift has begun.
    pub fn earliest_departure(&self) -> f64 {
        let windows = [self.instance.nodes[self.vehicle().start].window, self.vehicle().shift];
        windows.into_iter().flatten().map(|window| window.opens).fold(0.0, f64::max)
    }

    /// The schedule of a vehicle that leaves as early as it may.
    fn schedule(&self, loads: &[f64], awaits_releases: bool) -> Schedule {
        let mut state = self.simulate(self.earliest_departure(), loads, awaits_releases);
        state.duration = state.shortest_duration();
        if state.violations.is_empty() && state.waited > state.slack {
            // A later departure that misses one of a stop's windows may wait less for the next. The duration
            // only jumps where a window is missed, so the last departures that meet each window are enough.
            let departures =
                self.last_departures().into_iter().filter(|&time| time > state.departure);
            let later = departures.map(|time| self.simulate(time, loads, awaits_releases));
            let durations = later
                .take_while(|later| later.violations.is_empty())
                .map(|later| later.shortest_duration());
            state.duration = durations.fold(state.duration, f64::min);
        }
        state.violations.extend(self.overtime(state.duration));
        state
    }

    /// If a stop has several windows: for each window on the route, the departure that reaches its end without waiting.
    fn last_departures(&self) -> Vec<f64> {
        let (instance, vehicle) = (self.instance, self.vehicle());
        if !self.stops.iter().any(|stop| instance.several_windows.contains_key(stop)) {
            return Vec::new();
        }
        let mut departures =
            Vec::from_iter(instance.windows(vehicle.start).iter().map(|window| window.closes));
        let mut busy = 0.0;
        for Leg { to, travel_time, .. } in self.legs() {
            busy += travel_time;
            departures.extend(instance.windows(to).iter().map(|window| window.closes - busy));
            busy += instance.nodes[to].service;
        }
        departures.extend(vehicle.shift.map(|shift| shift.closes - busy));
        departures.sort_by(f64::total_cmp);
        departures
    }

    fn simulate(&self, earliest: f64, loads: &[f64], awaits_releases: bool) -> Schedule {
        let (route, instance, start) = (self.route, self.instance, self.vehicle().start);
        let mut trips = self.trips().filter(|_| awaits_releases);
        let window = instance.nodes[start].window;
        let mut state = Schedule { time: earliest, ..Schedule::default() };
        if let Some(closes) = window.map(|w| w.closes).filter(|&closes| exceeds(earliest, closes)) {
            state.violations.push(Violation::LateDeparture { route, departure: earliest, closes });
        }
        self.await_release(start, trips.next(), &mut state);
        let mut trip = 1;
        (state.departure, state.waited) = (state.time, 0.0);
        // Under soft windows the departure time decides the cost, so it is fixed.
        if instance.soft_windows.is_none() {
            state.slack = window.map_or(f64::INFINITY, |w| (w.closes - state.departure).max(0.0));
        }
        for (index, Leg { to, travel_time, .. }) in self.legs().enumerate() {
            let arrival = state.time + travel_time;
            self.arrive(to, arrival, &mut state);
            let Some(&load) = loads.get(index) else { break };
            if to < instance.depots {
                trip += 1;
                self.await_release(to, trips.next(), &mut state);
            }
            state.visits.push(Visit { route, trip, stop: to, arrival, start: state.time, load });
            state.time += instance.nodes[to].service;
        }
        if let Some(shift) = self.vehicle().shift {
            state.violations.extend(self.shift_overrun(state.time));
            state.slack = state.slack.min(state.waited + (shift.closes - state.time).max(0.0));
        }
        state
    }

    /// Advances the time to the start of service.
    fn arrive(&self, node: usize, arrival: f64, state: &mut Schedule) {
        state.time = arrival;
        let windows = self.instance.windows(node);
        let first_open = windows.iter().find(|window| !exceeds(arrival, window.closes));
        let Some(window) = first_open.or(windows.last()) else { return };
        let (early, closes) = ((window.opens - arrival).max(0.0), window.closes);
        let soft = self.instance.soft_windows.filter(|_| node >= self.instance.depots);
        if let Some(soft) = soft {
            state.costs.push(soft.early * early + soft.late * (arrival - closes).max(0.0));
        } else {
            state.violations.extend(self.lateness(node, arrival, closes));
        }
        state.slack = state.slack.min(state.waited + (closes - arrival).max(0.0));
        if soft.is_none_or(|soft| soft.wait) {
            (state.time, state.waited) = (arrival.max(window.opens), state.waited + early);
        }
    }

    /// Keeps the vehicle at a depot until the goods of its next trip are released.
    fn await_release(&self, depot: usize, trip: Option<&[usize]>, state: &mut Schedule) {
        let nodes = &self.instance.nodes;
        let releases = trip.into_iter().flatten().map(|&stop| (stop, nodes[stop].release_time));
        let latest = releases.max_by(|a, b| a.1.total_cmp(&b.1));
        let Some((stop, release_time)) = latest.filter(|&(_, time)| time > state.time) else {
            return;
        };
        let delay = Violation::ReleasedTooLate { route: self.route, stop, release_time };
        if state.violations.is_empty() {
            state.delay = Some(delay.clone());
        }
        if nodes[depot].window.is_some_and(|window| exceeds(release_time, window.closes)) {
            state.violations.push(delay);
        }
        (state.time, state.waited) = (release_time, state.waited + release_time - state.time);
    }
}
