//! The arrival times along a route, and the time constraints that they violate.

use super::{RouteChecker, Verdict, Violation, Visit, exceeds, route::Leg};

/// A vehicle's schedule so far, if it leaves as early as it may.
#[derive(Default)]
struct Schedule {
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
}

impl RouteChecker<'_> {
    pub fn check_times(&self, loads: &[f64], verdict: &mut Verdict) {
        let Schedule { costs, visits, mut violations, delay, .. } = self.schedule(loads, true);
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

    fn schedule(&self, loads: &[f64], awaits_releases: bool) -> Schedule {
        let (route, instance, start) = (self.route, self.instance, self.vehicle().start);
        let mut trips = self.trips().filter(|_| awaits_releases);
        let window = instance.nodes[start].window;
        let mut state = Schedule { time: window.map_or(0.0, |w| w.opens), ..Schedule::default() };
        self.await_release(start, trips.next(), &mut state);
        let (departure, mut trip) = (state.time, 1);
        state.waited = 0.0;
        // Under soft windows the departure time decides the cost, so it is fixed.
        if instance.soft_windows.is_none() {
            state.slack = window.map_or(f64::INFINITY, |w| (w.closes - departure).max(0.0));
        }
        for (index, Leg { from, to, length }) in self.legs().enumerate() {
            let arrival = state.time
                + length.map_or(0.0, |length| instance.travel_time_for(length, from, to));
            self.arrive(to, arrival, &mut state);
            let Some(&load) = loads.get(index) else { break };
            if to < instance.depots {
                trip += 1;
                self.await_release(to, trips.next(), &mut state);
            }
            state.visits.push(Visit { route, trip, stop: to, arrival, start: state.time, load });
            state.time += instance.nodes[to].service;
        }
        let duration = state.time - departure - state.waited.min(state.slack);
        state.violations.extend(self.overtime(duration));
        state
    }

    /// Advances the time to the start of service.
    fn arrive(&self, node: usize, arrival: f64, state: &mut Schedule) {
        state.time = arrival;
        let Some(window) = self.instance.nodes[node].window else { return };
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
