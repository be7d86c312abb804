//! `sisr` against an exhaustive search, on tiny instances that mix the variants.

use std::ops::Range;

use vrplab_solver_core::{
    Distances, Goal, Host, Instance, LoadDimension, Node, Outcome, Problem, Random, Request,
    Rounding, Route, SoftWindows, Solution, StopRule, VehicleType, Window, check, ensure_solvable,
};

use crate::{configure, exhaustive::optimum, generated, solve};

/// A whole number in the range.
fn draw(random: &mut Random, range: Range<usize>) -> f64 {
    (range.start + random.integer(range.len())) as f64
}

/// From this seed on, instances also have the constraints of real fleets.
const FLEET_SEEDS: u64 = 1_000_000;
/// From this seed on, they have single stops beside requests.
const MIXED_SEEDS: u64 = 2_000_000;

/// Up to six stops in a square of side 20. Each variant is present with its own probability.
fn tiny_instance(seed: u64) -> Instance {
    let random = &mut Random::new(seed);
    let has_requests = random.bernoulli(0.3) || seed >= MIXED_SEEDS;
    let stops = match has_requests {
        true if seed >= MIXED_SEEDS => 6,
        true => 2 + 2 * random.integer(3),
        false => 2 + random.integer(5),
    };
    let depots = [1, 1, 2, 3][random.integer(4)];
    let coordinates =
        (0..depots + stops).map(|_| [draw(random, 0..21), draw(random, 0..21)]).collect();
    let nodes = vec![Node::default(); depots + stops];
    let mut instance = Instance::new(nodes, coordinates, Distances::Exact, VehicleType::default());
    (instance.depots, instance.open_routes) = (depots, random.bernoulli(0.25));
    let has_optional_stops = random.bernoulli(0.4);
    if has_requests {
        add_requests(&mut instance, has_optional_stops, random);
    } else {
        add_single_stops(&mut instance, has_optional_stops, random);
    }
    if !has_optional_stops && random.bernoulli(0.2) {
        instance.goal = Goal::VehiclesFirst;
    }
    add_times(&mut instance, random);
    add_fleet(&mut instance, random);
    vary_distances(&mut instance, random);
    if seed >= MIXED_SEEDS {
        split_requests(&mut instance, random);
    }
    if seed >= FLEET_SEEDS {
        add_load_dimensions(&mut instance, random);
        add_fleet_times(&mut instance, random);
    }
    instance.validate().unwrap();
    instance
}

/// Turns all but the first one or two requests into single stops.
fn split_requests(instance: &mut Instance, random: &mut Random) {
    instance.requests.truncate(1 + random.integer(2));
    instance.reload_depots.clear();
    let has_pickups = random.bernoulli(0.5);
    for node in &mut instance.nodes[instance.depots + 2 * instance.requests.len()..] {
        node.delivery = draw(random, 0..6);
        node.pickup = if has_pickups { draw(random, 0..6) } else { 0.0 };
    }
}

fn add_load_dimensions(instance: &mut Instance, random: &mut Random) {
    for scale in [10.0, 0.5].into_iter().take([0, 0, 1, 2][random.integer(4)]) {
        let mut amount = |first: f64| if first > 0.0 { scale * draw(random, 0..6) } else { 0.0 };
        let mut load = LoadDimension::default();
        load.deliveries = instance.nodes.iter().map(|node| amount(node.delivery)).collect();
        load.pickups = instance.nodes.iter().map(|node| amount(node.pickup)).collect();
        load.amounts = instance.requests.iter().map(|request| amount(request.amount)).collect();
        let capacity = |_| random.bernoulli(0.9).then(|| scale * draw(random, 4..13));
        load.capacities = instance.vehicle_types.iter().map(capacity).collect();
        instance.extra_loads.push(load);
    }
}

fn add_fleet_times(instance: &mut Instance, random: &mut Random) {
    let [has_durations, has_windows, has_shifts, has_ranges, has_duration_costs, has_travel_costs] =
        [0.35, 0.45, 0.4, 0.35, 0.45, 0.2].map(|chance| random.bernoulli(chance));
    let size = instance.nodes.len();
    if has_durations {
        let time = |cell| {
            (instance.distance(cell / size, cell % size).min(30.0) * random.uniform(0.4, 1.6))
                .round()
        };
        (instance.durations, instance.speed) = ((0..size * size).map(time).collect(), 1.0);
    }
    if has_windows && instance.soft_windows.is_none() {
        for stop in instance.stops() {
            let count = random.integer(4);
            let window = |_| {
                let opens = draw(random, 0..90);
                Window { opens, closes: opens + draw(random, 0..20) }
            };
            instance.set_windows(stop, (0..count).map(window).collect());
        }
    }
    for vehicle in &mut instance.vehicle_types {
        let opens = draw(random, 0..40);
        vehicle.shift = (has_shifts && random.bernoulli(0.8))
            .then(|| Window { opens, closes: opens + draw(random, 40..120) });
        vehicle.max_distance = (has_ranges && random.bernoulli(0.8)).then(|| draw(random, 20..70));
        vehicle.duration_cost = if has_duration_costs { draw(random, 0..5) / 2.0 } else { 0.0 };
        vehicle.travel_time_cost = if has_travel_costs { draw(random, 0..5) / 2.0 } else { 0.0 };
    }
}

fn add_requests(instance: &mut Instance, has_optional_stops: bool, random: &mut Random) {
    for pickup in instance.stops().step_by(2) {
        let mut request = Request::default();
        (request.pickup, request.delivery, request.amount) =
            (pickup, pickup + 1, draw(random, 1..6));
        request.penalty =
            (has_optional_stops && random.bernoulli(0.6)).then(|| draw(random, 1..60));
        instance.requests.push(request);
    }
}

fn add_single_stops(instance: &mut Instance, has_optional_stops: bool, random: &mut Random) {
    let [has_backhauls, has_pickups, has_groups] =
        [0.35, 0.3, 0.35].map(|chance| random.bernoulli(chance));
    for node in &mut instance.nodes[instance.depots..] {
        if has_backhauls && random.bernoulli(0.4) {
            (node.is_backhaul, node.pickup) = (true, draw(random, 1..6));
        } else {
            node.delivery = draw(random, 0..6);
            node.pickup = if has_pickups { draw(random, 0..6) } else { 0.0 };
        }
        node.prize = (has_optional_stops && random.bernoulli(0.6)).then(|| draw(random, 1..30));
    }
    instance.backhauls_alone = has_backhauls && random.bernoulli(0.25);
    if has_groups {
        let mut stops = Vec::from_iter(instance.stops());
        random.shuffle(&mut stops);
        let groups = stops.chunks(2 + random.integer(2)).take(1 + random.integer(3));
        instance.mutually_exclusive_groups = groups.map(<[_]>::to_vec).collect();
    }
}

fn add_times(instance: &mut Instance, random: &mut Random) {
    let [has_windows, has_releases, has_service, has_hours] =
        [0.45, 0.35, 0.4, 0.25].map(|chance| random.bernoulli(chance));
    let (depots, stops) = instance.nodes.split_at_mut(instance.depots);
    for node in stops {
        let opens = draw(random, 0..50);
        let window = Window { opens, closes: opens + draw(random, 5..50) };
        node.window = (has_windows && random.bernoulli(0.7)).then_some(window);
        node.release_time =
            if has_releases && random.bernoulli(0.5) { draw(random, 0..45) } else { 0.0 };
        node.service = if has_service { draw(random, 0..8) } else { 0.0 };
    }
    for depot in depots.iter_mut().filter(|_| has_hours) {
        depot.window = Some(Window { opens: draw(random, 0..10), closes: draw(random, 50..150) });
    }
    if has_windows && instance.requests.is_empty() && random.bernoulli(0.15) {
        instance.soft_windows =
            Some(SoftWindows { early: 0.5, late: 2.0, wait: random.bernoulli(0.5) });
    }
    instance.speed = if random.bernoulli(0.1) { 2.0 } else { 1.0 };
}

fn add_fleet(instance: &mut Instance, random: &mut Random) {
    let [has_costs, has_shifts, has_reloads, has_allowed_clients, has_other_ends] =
        [0.4, 0.3, 0.4, 0.3, 0.25].map(|chance| random.bernoulli(chance));
    let types = 1 + random.integer(3);
    instance.vehicle_types.clear();
    for index in 0..types {
        let mut vehicle = VehicleType::default();
        vehicle.count = (types > 1 || random.bernoulli(0.8)).then(|| 1 + random.integer(2));
        vehicle.capacity = random.bernoulli(0.9).then(|| draw(random, 4..13));
        vehicle.start = random.integer(instance.depots);
        vehicle.end = if has_other_ends { random.integer(instance.depots) } else { vehicle.start };
        vehicle.max_duration = (has_shifts && random.bernoulli(0.8)).then(|| draw(random, 25..90));
        if has_costs {
            (vehicle.fixed_cost, vehicle.distance_cost) =
                (draw(random, 0..25), draw(random, 1..5) / 2.0);
        }
        let reload_depots = Vec::from_iter((0..instance.depots).filter(|_| random.bernoulli(0.7)));
        if has_reloads && !reload_depots.is_empty() {
            vehicle.max_reloads = random.bernoulli(0.4).then(|| 1 + random.integer(2));
            instance.reload_depots.insert(index, reload_depots);
        }
        if has_allowed_clients && random.bernoulli(0.7) {
            instance
                .allowed_clients
                .insert(index, instance.stops().filter(|_| random.bernoulli(0.7)).collect());
        }
        instance.vehicle_types.push(vehicle);
    }
}

/// Rounding and matrices break the triangle inequality, and a matrix may forbid arcs.
fn vary_distances(instance: &mut Instance, random: &mut Random) {
    let size = instance.nodes.len();
    instance.distances = match random.integer(10) {
        0 | 1 => Distances::Rounded { rounding: Rounding::Nearest, scale: 1.0 },
        form @ (2 | 3) => {
            let entry = |cell: usize| match form == 3 && random.bernoulli(0.1) {
                true => 1e18,
                false => {
                    (instance.distance(cell / size, cell % size) * random.uniform(0.4, 1.8)).round()
                }
            };
            Distances::Matrix((0..size * size).map(entry).collect())
        }
        _ => Distances::Exact,
    };
}

/// What is wrong with `sisr`'s solution, if anything. `None` for an instance without a solution.
fn compare(instance: &Instance, iterations: u64, seed: u64) -> Option<Result<(), String>> {
    let sisr = configure("sisr", "{}", StopRule::iterations(iterations));
    let (best, solution) = optimum(instance)?;
    assert_eq!(ensure_solvable(instance), Ok(()), "{}", instance.to_json());
    let outcome = solve(&sisr, instance, seed);
    let verdict = check(instance, &outcome.solution);
    let found = verdict.is_feasible().then_some(verdict.objective);
    assert_eq!(found.is_some(), outcome.claimed_objective.is_some(), "{}", instance.to_json());
    Some(match found {
        Some(found) if (found - best).abs() < 1e-6 => Ok(()),
        _ => Err(format!(
            "{found:?} by {:?}, but {best} by {:?} on {}",
            outcome.solution.routes,
            solution.routes,
            instance.to_json()
        )),
    })
}

/// `VRPLAB_TINY_SEEDS=0..20000` tries other instances, and more.
#[test]
fn sisr_finds_the_optimum_of_tiny_instances() {
    compare_on_seeds(0);
}

#[test]
fn sisr_finds_the_optimum_under_the_constraints_of_real_fleets() {
    compare_on_seeds(FLEET_SEEDS);
}

#[test]
fn sisr_finds_the_optimum_with_single_stops_beside_requests() {
    compare_on_seeds(MIXED_SEEDS);
}

/// Gives a run its initial solution.
struct Start(Solution);

impl Host for Start {
    fn cpu_seconds(&self) -> f64 {
        0.0
    }

    fn initial_solution(&self) -> Option<&Solution> {
        Some(&self.0)
    }
}

fn solve_from(instance: &Instance, start: Solution, params: &str, iterations: u64) -> Outcome {
    let sisr = configure("sisr", params, StopRule::iterations(iterations));
    sisr.solve(&Problem::new(instance.clone()), 1, &Start(start)).unwrap()
}

#[test]
fn sisr_takes_over_an_optimal_start_and_repairs_a_random_one() {
    let (mut solvable, mut repaired) = (0, 0);
    for seed in [0, FLEET_SEEDS, MIXED_SEEDS].into_iter().flat_map(|first| first..first + 150) {
        let (instance, random) = (&tiny_instance(seed), &mut Random::new(seed));
        let Some((best, optimal)) = optimum(instance) else { continue };
        // The first point of the trace is the search's own cost of what it has taken over.
        let kept = solve_from(instance, optimal, "{}", 1);
        assert!((kept.trace[0].objective - best).abs() < 1e-6, "seed {seed}");
        assert!(check(instance, &kept.solution).objective <= best, "seed {seed}");

        let route = |_| Route {
            vehicle: random.integer(5),
            stops: (0..random.integer(8))
                .map(|_| random.integer(instance.nodes.len() + 1))
                .collect(),
        };
        let outcome =
            solve_from(instance, Solution { routes: (0..3).map(route).collect() }, "{}", 500);
        let is_feasible = check(instance, &outcome.solution).is_feasible();
        assert_eq!(is_feasible, outcome.claimed_objective.is_some(), "seed {seed}");
        (solvable, repaired) = (solvable + 1, repaired + usize::from(is_feasible));
    }
    assert!(solvable > 150 && repaired >= solvable * 98 / 100, "{repaired} of {solvable}");
}

#[test]
fn a_descent_improves_its_start_and_depends_on_no_temperature() {
    let instance = generated("cvrp", 40, 1);
    let singles = Solution::from_stops(instance.stops().map(|stop| vec![stop]));
    let [cool, hot] = ["0.1", "100"].map(|first| {
        let params = format!(r#"{{"descent": true, "temperature_first": {first}}}"#);
        solve_from(&instance, singles.clone(), &params, 2000)
    });
    assert_eq!(cool, hot);
    assert_eq!(cool.trace[0].objective.round(), check(&instance, &singles).objective.round());
    assert!(cool.claimed_objective.unwrap() < cool.trace[0].objective / 2.0);
}

fn compare_on_seeds(offset: u64) {
    let seeds = std::env::var("VRPLAB_TINY_SEEDS").unwrap_or("0..400".to_owned());
    let (first, end) = seeds.split_once("..").unwrap();
    let seeds = offset + first.parse::<u64>().unwrap()..offset + end.parse::<u64>().unwrap();
    let (mut solvable, mut misses) = (0, Vec::new());
    for seed in seeds.clone() {
        let Some(result) = compare(&tiny_instance(seed), 3000, seed) else { continue };
        solvable += 1;
        // A short run finds most optima, so only the others need a long one.
        let result = result.or_else(|_| compare(&tiny_instance(seed), 100_000, seed).unwrap());
        misses.extend(result.err().map(|miss| format!("seed {seed}: {miss}")));
    }
    println!("{} of {solvable} optima missed", misses.len());
    assert!(misses.is_empty(), "{}", misses.join("\n"));
    assert!(3 * solvable > seeds.count());
}

/// Stops in pairs on 40 rays around one depot, too many for random moves to help.
fn pairs_of_stops(vehicles: VehicleType) -> Instance {
    let point = |node: usize| {
        let (angle, radius) = (
            node.div_ceil(2) as f64 / 40.0 * std::f64::consts::TAU,
            20.0 - 10.0 * (node % 2) as f64,
        );
        if node == 0 { [0.0; 2] } else { [radius * angle.cos(), radius * angle.sin()] }
    };
    Instance::new(
        vec![Node::default(); 81],
        (0..81).map(point).collect(),
        Distances::Exact,
        vehicles,
    )
}

fn cost(instance: &Instance, iterations: u64) -> f64 {
    let outcome = solve(&configure("sisr", "{}", StopRule::iterations(iterations)), instance, 1);
    let verdict = check(instance, &outcome.solution);
    assert_eq!(verdict.violations, []);
    verdict.objective
}

#[test]
fn each_of_many_backhauls_gets_an_optional_delivery_before_it() {
    let mut vehicles = VehicleType::default();
    vehicles.capacity = Some(10.0);
    let mut instance = pairs_of_stops(vehicles);
    for [near, far] in instance.nodes[1..].as_chunks_mut().0 {
        (near.delivery, near.prize) = (1.0, Some(0.5));
        (far.pickup, far.is_backhaul) = (6.0, true);
    }
    // No two backhauls fit one trip, so each takes a trip of 2 × 20, past its ray's delivery.
    assert!((cost(&instance, 3000) - 40.0 * 40.0).abs() < 1e-6);
    instance.vehicle_types[0].count = Some(1);
    instance.reload_depots.insert(0, vec![0]);
    assert!((cost(&instance, 3000) - 40.0 * 40.0).abs() < 1e-6);
}

#[test]
fn each_of_many_requests_gets_a_reload_between_its_stops() {
    let mut instance = pairs_of_stops(VehicleType::default());
    instance.reload_depots.insert(0, vec![0]);
    for pickup in instance.stops().step_by(2) {
        let mut request = Request::default();
        (request.pickup, request.delivery, request.amount) = (pickup, pickup + 1, 1.0);
        instance.requests.push(request);
        instance.nodes[pickup].window = Some(Window { opens: 0.0, closes: 10.5 });
        instance.nodes[pickup + 1].release_time = 30.0;
    }
    // Each pickup needs a vehicle of its own, which drives 2 × 10 and then 2 × 20.
    assert!((cost(&instance, 300) - 40.0 * 60.0).abs() < 1e-6);
}

#[test]
fn a_group_is_served_at_its_near_stop_although_its_first_is_far() {
    let mut instance = pairs_of_stops(VehicleType::default());
    instance.open_routes = true;
    for near in instance.stops().step_by(2) {
        instance.mutually_exclusive_groups.push(vec![near + 1, near]);
    }
    instance.nodes[1..].iter_mut().for_each(|node| node.delivery = 1.0);
    instance.vehicle_types[0].capacity = Some(1.0);
    assert!((cost(&instance, 300) - 40.0 * 10.0).abs() < 1e-6);
}

/// The test's clock advances only when it is read.
#[test]
fn with_thousands_of_vehicle_types_the_clock_is_read_in_every_iteration() {
    let mut instance = generated("cvrp", 40, 1);
    let vehicle = |index: u32| {
        let mut vehicle = instance.vehicle_types[0];
        (vehicle.count, vehicle.fixed_cost) = (Some(1), f64::from(index % 97));
        vehicle.capacity = Some(100.0 + f64::from(index % 89));
        vehicle
    };
    instance.vehicle_types = (0..10_000).map(vehicle).collect();
    // The first limit passes before there is a solution.
    for (seconds, readings) in [(0.001, 1), (0.9, 900)] {
        let stop = StopRule { seconds: Some(seconds), ..StopRule::NONE };
        let outcome = solve(&configure("sisr", "{}", stop), &instance, 1);
        assert_eq!(check(&instance, &outcome.solution).violations, []);
        assert!(outcome.iterations <= readings, "{}", outcome.iterations);
    }
}
