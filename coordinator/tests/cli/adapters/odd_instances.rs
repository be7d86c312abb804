//! Seeded small instances of odd scales and shapes, in the TOML format.
//!
//! Capacities, limits, shifts and windows are cut to fit some planted routes, often exactly.

use rand::{RngExt, SeedableRng, seq::IndexedRandom};
use rand_xoshiro::Xoshiro256PlusPlus;
use vrplab_solver_core::Feature::{self, *};

/// The most stops of an instance on which a solver must find the optimum.
pub const TINY: usize = 6;

pub struct OddInstance {
    pub toml: String,
    pub stops: usize,
    pub pays_for_waiting: bool,
}

struct Builder {
    rng: Xoshiro256PlusPlus,
    features: Vec<Feature>,
    depots: usize,
    /// The side of the square that holds the points.
    side: f64,
    /// The time that it takes to cross the square.
    hour: f64,
    distances: Vec<Vec<f64>>,
    /// The planted routes. All start and end at depot 0.
    routes: Vec<Vec<usize>>,
    /// The lines above the tables, and the keys of each location and each request.
    keys: Vec<String>,
    locations: Vec<Vec<String>>,
    requests: Vec<Vec<String>>,
}

/// Each seed takes the next of `features`, and some others by chance. Every fourth instance is not tiny.
pub fn odd_instance(seed: usize, features: &[Feature], is_symmetric: bool) -> OddInstance {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed as u64);
    let forced = features[seed % features.len()];
    let mut features = Vec::from_iter(features.iter().copied().filter(|_| rng.random_bool(0.2)));
    features.retain(|&feature| !are_exclusive(feature, forced));
    features.insert(0, forced);
    for index in (1..features.len()).rev() {
        if features[..index].iter().any(|&earlier| are_exclusive(earlier, features[index])) {
            features.remove(index);
        }
    }
    let has_requests = features.iter().any(|&feature| needs_requests(feature));
    let mut stops = match rng.random_bool(0.25) {
        true => rng.random_range(20..=40),
        false => *[1, 3, 4, 5, TINY, TINY].choose(&mut rng).unwrap(),
    };
    stops += usize::from(has_requests) * (stops % 2);
    let depots = if features.contains(&SeveralDepots) { 3 } else { 1 };
    let most = if features.contains(&StopsAndRequests) { 2 } else { 3 };
    let per_route = rng.random_range(1..=most) * (1 + usize::from(has_requests));
    let routes = Vec::from_iter(depots..depots + stops);
    let mut builder = Builder {
        side: *[1e-3, 1.0, 100.0, 100.0, 1e6, 1e6].choose(&mut rng).unwrap(),
        rng,
        features,
        depots,
        hour: 1.0,
        distances: Vec::new(),
        routes: routes.chunks(per_route).map(<[usize]>::to_vec).collect(),
        keys: Vec::new(),
        locations: (0..depots + stops).map(|node| vec![format!("id = 'n{node}'")]).collect(),
        requests: Vec::new(),
    };
    builder.place(is_symmetric);
    let capacity = builder.load(has_requests);
    let (duration, shift) = builder.schedule();
    builder.add_options();
    let vehicles = builder.fleet(&capacity, duration, shift);
    let tables = |name: &str, rows: &[Vec<String>]| {
        let rows = rows.iter().map(|keys| format!("  {{ {} }},\n", keys.join(", ")));
        format!("{name} = [\n{}]", String::from_iter(rows))
    };
    let mut lines = builder.keys.clone();
    lines.extend([tables("locations", &builder.locations), tables("vehicles", &vehicles)]);
    lines.extend(has_requests.then(|| tables("requests", &builder.requests)));
    let pays_for_waiting = builder.has(DurationCosts) && builder.has_windows();
    OddInstance { toml: lines.join("\n"), stops, pays_for_waiting }
}

fn scaled(load: &[f64], share: f64) -> Vec<f64> {
    load.iter().map(|amount| share * amount).collect()
}

fn needs_requests(feature: Feature) -> bool {
    [PairedRequests, Penalties, SharedLocations, StopsAndRequests].contains(&feature)
}

/// Whether no instance may have both.
fn are_exclusive(a: Feature, b: Feature) -> bool {
    let excludes = |a, b| {
        let of_single_stops = [Pickups, Prizes, Backhauls, Groups, ReleaseTimes, AllowedClients];
        needs_requests(a) && of_single_stops.contains(&b)
            || a == VehiclesFirst && [Prizes, Penalties].contains(&b)
            || [(Backhauls, Pickups), (DurationMatrix, TravelTimes)].contains(&(a, b))
            || a == StopsAndRequests && [Reloads, SharedLocations].contains(&b)
    };
    excludes(a, b) || excludes(b, a)
}

impl Builder {
    fn has(&self, feature: Feature) -> bool {
        self.features.contains(&feature)
    }

    fn has_windows(&self) -> bool {
        self.has(TimeWindows) || self.has(SeveralWindows)
    }

    fn pick<T: Copy>(&mut self, options: &[T]) -> T {
        *options.choose(&mut self.rng).unwrap()
    }

    fn stops(&self) -> std::ops::Range<usize> {
        self.depots..self.locations.len()
    }

    fn set(&mut self, node: usize, key: &str, value: impl std::fmt::Debug) {
        self.locations[node].push(format!("{key} = {value:?}"));
    }

    fn place(&mut self, is_symmetric: bool) {
        let (mut points, coincidence) = (Vec::<[f64; 2]>::new(), self.pick(&[0.0, 0.0, 0.3, 0.9]));
        for node in 0..self.locations.len() {
            let point = match node > 0 && self.rng.random_bool(coincidence) {
                true => self.pick(&points),
                false => {
                    [(); 2].map(|()| self.rng.random_range(-50..=50) as f64 * self.side / 100.0)
                }
            };
            self.set(node, "x", point[0]);
            self.set(node, "y", point[1]);
            points.push(point);
        }
        let is_rounded = self.side >= 100.0 && self.rng.random_bool(0.5);
        let is_matrix = self.has(DistanceMatrix) || self.has(ForbiddenArcs);
        self.distances = vec![vec![0.0; points.len()]; points.len()];
        for (from, a) in points.iter().enumerate() {
            for (to, b) in points.iter().enumerate() {
                let detour = if is_matrix { self.pick(&[1.0, 1.0, 1.25, 1.5]) } else { 1.0 };
                let length = detour * (a[0] - b[0]).hypot(a[1] - b[1]);
                self.distances[from][to] = match is_symmetric && to < from {
                    true => self.distances[to][from],
                    false if is_rounded => length.round(),
                    false => length,
                };
            }
        }
        let mut matrix = self.distances.clone();
        if self.has(ForbiddenArcs) {
            // No planted route goes back to an earlier stop.
            for from in self.stops() {
                for entry in &mut matrix[from][self.depots..from] {
                    *entry = self.pick(&[*entry, 1e18]);
                }
            }
        }
        self.keys.push(match is_matrix {
            true => format!("matrix = {matrix:?}"),
            false => format!("distances = '{}'", if is_rounded { "round" } else { "exact" }),
        });
    }

    /// Gives the capacity that the fullest planted route needs, in each dimension.
    fn load(&mut self, has_requests: bool) -> Vec<f64> {
        let dimensions = if self.has(LoadDimensions) { self.pick(&[2, 3]) } else { 1 };
        let step = 1 + usize::from(has_requests);
        let (amounts, capacity): (Vec<_>, _) = (0..dimensions).map(|_| self.amounts(step)).unzip();
        for route in self.routes.clone() {
            for (place, &stop) in route.iter().enumerate().step_by(step) {
                let amount = Vec::from_iter(amounts.iter().map(|amounts| amounts[stop]));
                if self.has(StopsAndRequests) && place == 0 && stop > self.depots {
                    self.set(stop, "delivery", &amount);
                    self.set(stop + 1, "pickup", amount);
                } else if has_requests {
                    let is_shared = self.has(SharedLocations) && place > 0;
                    let from = if is_shared { stop - 1 } else { stop };
                    let ends = format!("from = 'n{from}', to = 'n{}'", stop + 1);
                    self.requests.push(vec![ends, format!("amount = {amount:?}")]);
                } else if self.has(Backhauls) && place > 0 && place + 1 == route.len() {
                    self.set(stop, "backhaul", amount);
                } else {
                    self.set(stop, "delivery", &amount);
                    if self.has(Pickups) {
                        let share = self.pick(&[0.0, 0.5, 1.0, 1.0]);
                        self.set(stop, "pickup", scaled(&amount, share));
                    }
                }
            }
        }
        capacity
    }

    /// In one dimension: an amount for each node, and the capacity. Only every `step`th stop of a route has an amount.
    fn amounts(&mut self, step: usize) -> (Vec<f64>, f64) {
        let unit = self.pick(&[1.0, 1.0, 1.0, 0.0, 1e-9, 1e11, 1.0 / 30.0, 1.0 / 7.0]);
        let (least, most) = self.pick(&[(0, 9), (1, 9), (51, 51), (34, 40)]);
        let is_irrational = self.rng.random_bool(0.1);
        let (mut amounts, mut capacity) = (vec![0.0; self.locations.len()], 0.0_f64);
        for route in &self.routes {
            for &stop in route.iter().step_by(step) {
                let count = self.rng.random_range(least..=most) as f64;
                amounts[stop] = unit * if is_irrational { count.sqrt() } else { count };
            }
            capacity = capacity.max(route.iter().map(|&stop| amounts[stop]).sum());
        }
        // Twice as much but one leaves bulky demands alone in half-empty vehicles.
        let slack = if least == 51 && self.routes[0].len() == 1 { 49.0 * unit } else { 0.0 };
        (amounts, if capacity == 0.0 { 10.0 } else { capacity + slack })
    }

    fn travel_times(&mut self) -> Vec<Vec<f64>> {
        let is_scaled = self.has(TravelTimes) || self.has(DurationMatrix);
        let speed = if is_scaled { self.pick(&[3.0, 0.7, 50_000.0]) } else { 1.0 };
        self.hour = self.side / speed;
        let mut times = self.distances.clone();
        times.iter_mut().flatten().for_each(|time| *time /= speed);
        if self.has(DurationMatrix) {
            let is_rounded = self.hour > 30.0 && self.rng.random_bool(0.5);
            for time in times.iter_mut().flatten() {
                *time *= self.pick(&[1.0, 1.0, 1.3, 2.0]);
                *time = if is_rounded { time.round() } else { *time };
            }
            self.keys.push(format!("durations = {times:?}"));
        } else if is_scaled {
            self.keys.push(format!("speed = {speed:?}"));
        }
        times
    }

    /// Gives the duration of the longest planted route, and a shift that holds them all.
    fn schedule(&mut self) -> (f64, [f64; 2]) {
        let (times, hour) = (self.travel_times(), self.hour);
        let is_served = self.has(ServiceTimes) || self.has(SharedLocations);
        let is_dated =
            (self.has_windows() || self.has(Shifts)) && hour >= 100.0 && self.rng.random_bool(0.2);
        let (start, mut longest) = (if is_dated { 1.7e9 } else { 0.0 }, 0.0_f64);
        let mut shift = [f64::INFINITY, 0.0];
        for route in self.routes.clone() {
            let (mut time, mut here) = (0.0, 0);
            let departure = start + self.pick(&[0.0, 0.0, 2.0 * hour]);
            for stop in route {
                time += times[here][stop];
                if self.has_windows() {
                    self.add_windows(stop, start, departure + time);
                }
                if self.has(ReleaseTimes) {
                    self.set(stop, "release_time", departure);
                }
                if is_served {
                    let service = hour * self.pick(&[0.0, 0.1, 1.0 / 3.0]);
                    self.set(stop, "service", service);
                    time += service;
                }
                here = stop;
            }
            longest = longest.max(time + times[here][0]);
            shift = [shift[0].min(departure), shift[1].max(departure + time + times[here][0])];
        }
        for depot in 0..self.depots * usize::from(self.has(TimeWindows)) {
            let closes = self.pick(&[start + 2.0 * hour + longest, 1e12]);
            self.set(depot, "window", [start, closes]);
        }
        (if longest == 0.0 { hour } else { longest }, shift)
    }

    /// One window holds the planted `arrival`, and none opens before `start`.
    fn add_windows(&mut self, stop: usize, start: f64, arrival: f64) {
        let mut windows = Vec::new();
        for offset in [0.0, -1.5, 0.6, 3.0] {
            let time = arrival + offset * self.hour;
            let is_other = self.has(SeveralWindows) && time >= start && self.rng.random_bool(0.4);
            if offset == 0.0 || is_other {
                let [early, late] = [(); 2].map(|()| self.hour * self.pick(&[0.0, 0.1, 1.0]));
                windows.push([(time - early).max(start), time + late]);
            }
        }
        self.set(stop, "windows", windows);
    }

    fn longest_length(&self) -> f64 {
        let length = |route: &Vec<usize>| {
            let path = [&[0], &route[..], &[0]].concat();
            path.array_windows().map(|&[from, to]| self.distances[from][to]).sum()
        };
        let longest = self.routes.iter().map(length).fold(0.0, f64::max);
        if longest == 0.0 { self.side } else { longest }
    }

    fn add_options(&mut self) {
        for stop in self.stops() {
            let reward = self.side * self.pick(&[0.1, 0.5, 2.0, 1000.0]);
            if self.has(Prizes) && self.rng.random_bool(0.7) {
                self.set(stop, "prize", reward);
            }
            let has_penalties = self.has(Penalties);
            if let Some(request) = self.requests.get_mut(stop - self.depots) {
                request.extend(has_penalties.then(|| format!("penalty = {reward:?}")));
            }
        }
        let last = self.stops().end - 1;
        let group = format!("mutually_exclusive_groups = [['n{}', 'n{last}']]", self.depots);
        for (is_used, key) in [
            (self.has(Groups) && last > self.depots, group.as_str()),
            (self.has(OpenRoutes), "open_routes = true"),
            (self.has(VehiclesFirst), "objective = 'vehicles-first'"),
        ] {
            self.keys.extend(is_used.then(|| key.to_owned()));
        }
    }

    /// The first type of vehicle can drive the planted routes. The others may be of no use.
    fn fleet(&mut self, capacity: &[f64], duration: f64, shift: [f64; 2]) -> Vec<Vec<String>> {
        let is_mixed = [MixedFleet, SeveralDepots, AllowedClients].iter().any(|&f| self.has(f));
        let kinds = if is_mixed { 3 } else { 1 };
        let mut vehicles = Vec::new();
        for kind in 0..kinds {
            let (start, end) =
                if self.depots > 1 { [(0, 0), (1, 2), (2, 2)][kind] } else { (0, 0) };
            let share = if kind == 0 { 1.0 } else { self.pick(&[0.5, 1.0, 2.0]) };
            let mut keys = vec![format!("start = 'n{start}', end = 'n{end}'")];
            if self.has(Capacities) || self.rng.random_bool(0.9) {
                keys.push(format!("capacity = {:?}", scaled(capacity, share)));
            }
            if is_mixed || self.has(LimitedFleet) {
                // To fill a larger fleet exactly is a hard problem of its own.
                let enough = if self.stops().len() > TINY { 2 } else { 1 } * self.routes.len();
                keys.push(format!("count = {}", if kind == 0 { enough } else { 1 }));
            }
            if self.has(DurationLimits) {
                let share = if kind == 0 { 1.0 } else { self.pick(&[0.1, 1.0]) };
                keys.push(format!("max_duration = {:?}", share * duration));
            }
            if self.has(DistanceLimits) && (kind == 0 || self.rng.random_bool(0.5)) {
                let share = if kind == 0 { 1.0 } else { self.pick(&[0.1, 0.7, 2.0]) };
                keys.push(format!("max_distance = {:?}", share * self.longest_length()));
            }
            if self.has(Shifts) && (kind == 0 || self.rng.random_bool(0.7)) {
                let delay = if kind == 0 { 0.0 } else { self.hour * self.pick(&[0.0, 0.5, 10.0]) };
                keys.push(format!("shift = {:?}", shift.map(|time| time + delay)));
            }
            for (feature, key) in
                [(DurationCosts, "duration_cost"), (TravelTimeCosts, "travel_time_cost")]
            {
                if self.has(feature) && (kind == 0 || self.rng.random_bool(0.7)) {
                    let rate = self.pick(&[1.0, 0.5, 30.0, 1.0 / 120.0, self.side / self.hour]);
                    keys.push(format!("{key} = {rate:?}"));
                }
            }
            if self.has(VehicleCosts) {
                let fixed = self.side * self.pick(&[0.0, 0.5, 100.0]);
                let rate = self.pick(&[0.0, 0.001, 1.0, 1.3, 40.0]);
                keys.push(format!("fixed_cost = {fixed:?}, distance_cost = {rate:?}"));
            }
            if self.has(AllowedClients) && kind > 0 {
                let allowed = self.stops().step_by(kind + 1).map(|stop| format!("n{stop}"));
                keys.push(format!("allowed_clients = {:?}", Vec::from_iter(allowed)));
            }
            if self.has(Reloads) {
                keys.push(format!("reload_depots = ['n0'], max_reloads = {}", kind + 1));
            }
            vehicles.push(keys);
        }
        vehicles
    }
}
