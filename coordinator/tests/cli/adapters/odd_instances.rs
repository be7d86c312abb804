//! Seeded small instances of odd scales and shapes, in the TOML format.
//!
//! Capacities, duration limits and windows are cut to fit some planted routes, often exactly.

use rand::{RngExt, SeedableRng, seq::IndexedRandom};
use rand_xoshiro::Xoshiro256PlusPlus;
use vrplab_solver_core::Feature::{self, *};

/// The most stops of an instance on which a solver must find the optimum.
pub const TINY: usize = 6;

pub struct OddInstance {
    pub toml: String,
    pub stops: usize,
}

struct Builder {
    rng: Xoshiro256PlusPlus,
    features: Vec<Feature>,
    depots: usize,
    /// The side of the square that holds the points.
    side: f64,
    speed: f64,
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
    let per_route = rng.random_range(1..=3) * (1 + usize::from(has_requests));
    let routes = Vec::from_iter(depots..depots + stops);
    let mut builder = Builder {
        side: *[1e-3, 1.0, 100.0, 100.0, 1e6, 1e6].choose(&mut rng).unwrap(),
        rng,
        features,
        depots,
        speed: 1.0,
        distances: Vec::new(),
        routes: routes.chunks(per_route).map(<[usize]>::to_vec).collect(),
        keys: Vec::new(),
        locations: (0..depots + stops).map(|node| vec![format!("id = 'n{node}'")]).collect(),
        requests: Vec::new(),
    };
    builder.place(is_symmetric);
    let capacity = builder.load(has_requests);
    let duration = builder.schedule();
    builder.add_options();
    let vehicles = builder.fleet(capacity, duration);
    let tables = |name: &str, rows: &[Vec<String>]| {
        let rows = rows.iter().map(|keys| format!("  {{ {} }},\n", keys.join(", ")));
        format!("{name} = [\n{}]", String::from_iter(rows))
    };
    let mut lines = builder.keys.clone();
    lines.extend([tables("locations", &builder.locations), tables("vehicles", &vehicles)]);
    lines.extend(has_requests.then(|| tables("requests", &builder.requests)));
    OddInstance { toml: lines.join("\n"), stops }
}

fn needs_requests(feature: Feature) -> bool {
    [PairedRequests, Penalties, SharedLocations].contains(&feature)
}

/// Whether no instance may have both.
fn are_exclusive(a: Feature, b: Feature) -> bool {
    let excludes = |a, b| {
        let of_single_stops = [Pickups, Prizes, Backhauls, Groups, ReleaseTimes, AllowedClients];
        needs_requests(a) && of_single_stops.contains(&b)
            || a == VehiclesFirst && [Prizes, Penalties].contains(&b)
            || (a, b) == (Backhauls, Pickups)
    };
    excludes(a, b) || excludes(b, a)
}

impl Builder {
    fn has(&self, feature: Feature) -> bool {
        self.features.contains(&feature)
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

    /// Gives the capacity that the fullest planted route needs.
    fn load(&mut self, has_requests: bool) -> f64 {
        let unit = self.pick(&[1.0, 1.0, 1.0, 0.0, 1e-9, 1e11, 1.0 / 30.0, 1.0 / 7.0]);
        let (least, most) = self.pick(&[(0, 9), (1, 9), (51, 51), (34, 40)]);
        let is_irrational = self.rng.random_bool(0.1);
        let mut capacity: f64 = 0.0;
        for route in self.routes.clone() {
            let mut load = 0.0;
            for (place, &stop) in route.iter().enumerate().step_by(1 + usize::from(has_requests)) {
                let count = self.rng.random_range(least..=most) as f64;
                let amount = unit * if is_irrational { count.sqrt() } else { count };
                load += amount;
                if has_requests {
                    let is_shared = self.has(SharedLocations) && place > 0;
                    let from = if is_shared { stop - 1 } else { stop };
                    let ends = format!("from = 'n{from}', to = 'n{}'", stop + 1);
                    self.requests.push(vec![ends, format!("amount = {amount:?}")]);
                } else if self.has(Backhauls) && place > 0 && place + 1 == route.len() {
                    self.set(stop, "backhaul", amount);
                } else {
                    self.set(stop, "delivery", amount);
                    if self.has(Pickups) {
                        let share = self.pick(&[0.0, 0.5, 1.0, 1.0]);
                        self.set(stop, "pickup", share * amount);
                    }
                }
            }
            capacity = capacity.max(load);
        }
        // Twice as much but one leaves bulky demands alone in half-empty vehicles.
        let slack = if least == 51 && self.routes[0].len() == 1 { 49.0 * unit } else { 0.0 };
        if capacity == 0.0 { 10.0 } else { capacity + slack }
    }

    /// Gives the duration of the longest planted route.
    fn schedule(&mut self) -> f64 {
        if self.has(TravelTimes) {
            self.speed = self.pick(&[3.0, 0.7, 50_000.0]);
            self.keys.push(format!("speed = {:?}", self.speed));
        }
        let hour = self.side / self.speed;
        let is_served = self.has(ServiceTimes) || self.has(SharedLocations);
        let is_dated = self.has(TimeWindows) && hour >= 100.0 && self.rng.random_bool(0.2);
        let (start, mut longest) = (if is_dated { 1.7e9 } else { 0.0 }, 0.0_f64);
        for route in self.routes.clone() {
            let (mut time, mut here) = (0.0, 0);
            let departure = start + self.pick(&[0.0, 0.0, 2.0 * hour]);
            for stop in route {
                time += self.distances[here][stop] / self.speed;
                if self.has(TimeWindows) {
                    let [early, late] = [(); 2].map(|()| hour * self.pick(&[0.0, 0.1, 1.0]));
                    let arrival = departure + time;
                    self.set(stop, "window", [(arrival - early).max(start), arrival + late]);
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
            longest = longest.max(time + self.distances[here][0] / self.speed);
        }
        for depot in 0..self.depots * usize::from(self.has(TimeWindows)) {
            let closes = self.pick(&[start + 2.0 * hour + longest, 1e12]);
            self.set(depot, "window", [start, closes]);
        }
        if longest == 0.0 { hour } else { longest }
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
    fn fleet(&mut self, capacity: f64, duration: f64) -> Vec<Vec<String>> {
        let is_mixed = [MixedFleet, SeveralDepots, AllowedClients].iter().any(|&f| self.has(f));
        let kinds = if is_mixed { 3 } else { 1 };
        let mut vehicles = Vec::new();
        for kind in 0..kinds {
            let (start, end) =
                if self.depots > 1 { [(0, 0), (1, 2), (2, 2)][kind] } else { (0, 0) };
            let share = if kind == 0 { 1.0 } else { self.pick(&[0.5, 1.0, 2.0]) };
            let mut keys = vec![format!("start = 'n{start}', end = 'n{end}'")];
            if self.has(Capacities) || self.rng.random_bool(0.9) {
                keys.push(format!("capacity = {:?}", share * capacity));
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
