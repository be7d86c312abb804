use fearless_simd::dispatch;
use serde_json::{Value, json};

use super::{
    insertion::{InsertionScan, RequestScan},
    penalty_manager::initial_penalties,
    *,
};
use crate::{
    Distances, Host, Instance, Objective, Outcome, Params, Verdict, Window, check,
    check::check_route,
    ensure_solvable,
    generate::Recipe,
    testing::{simd_levels, varied_instance, varied_requests},
};

struct NoClock;

impl Host for NoClock {
    fn cpu_seconds(&self) -> f64 {
        0.0
    }
}

fn solve(instance: &Instance, stop: StopRule) -> Outcome {
    solve_with(instance, json!({}), stop)
}

fn solve_with(instance: &Instance, params: Value, stop: StopRule) -> Outcome {
    let configuration = SISR.configure(&serde_json::from_value(params).unwrap(), stop).unwrap();
    configuration.solve(&Problem::new(instance.clone()), 7, &NoClock).unwrap()
}

/// From this seed on, instances also have the constraints of real fleets.
pub(super) const FLEET_SEEDS: u64 = 12_000;

/// Any features of the model, in any combination that is valid.
pub(super) fn varied(seed: u64) -> Instance {
    let mut instance =
        if seed % 3 == 1 { varied_requests(seed) } else { varied_instance(seed / 2) };
    let (mut random, has_requests, stops) =
        (Random::new(!seed), !instance.requests.is_empty(), instance.stops());
    let [backhauls, releases, prizes, groups, reloads, open, mixed, restricted] =
        [(); 8].map(|()| random.bernoulli(0.25));
    let leg = instance.distance(0, stops.start).max(1.0);
    for node in &mut instance.nodes[stops.clone()] {
        if backhauls && !has_requests && random.bernoulli(0.3) {
            (node.is_backhaul, node.pickup, node.delivery) = (true, node.delivery, 0.0);
        }
        node.release_time =
            if releases && random.bernoulli(0.5) { 2.0 * leg * random.next_f64() } else { 0.0 };
        node.prize =
            (prizes && !has_requests && random.bernoulli(0.5)).then(|| leg * random.next_f64());
    }
    if groups && !has_requests {
        instance.mutually_exclusive_groups =
            Vec::from_iter(stops.clone()).chunks(3).step_by(2).map(<[_]>::to_vec).collect();
    }
    if mixed && instance.vehicle_types.len() == 1 {
        let small = crate::VehicleType { count: Some(stops.len()), ..instance.vehicle_types[0] };
        let capacity = small.capacity.map(|capacity| 2.0 * capacity);
        instance.vehicle_types =
            vec![small, crate::VehicleType { count: Some(2), capacity, fixed_cost: leg, ..small }];
    }
    if restricted && instance.vehicle_types.len() > 1 {
        instance.set_allowed_clients(1, stops.filter(|_| random.bernoulli(0.7)).collect());
    }
    if reloads {
        instance.set_reload_depots(0, (0..instance.depots).collect());
        instance.vehicle_types[0].max_reloads = random.bernoulli(0.5).then_some(1);
        instance.vehicle_types[0].fixed_cost += leg;
    }
    (instance.open_routes, instance.backhauls_alone) = (open, backhauls && random.bernoulli(0.5));
    if seed % 12 == 2 && !prizes {
        instance.goal = Goal::VehiclesFirst;
    }
    if seed >= FLEET_SEEDS {
        add_fleet_constraints(&mut instance, leg, &mut random);
    }
    instance.validate().unwrap();
    instance
}

fn add_fleet_constraints(instance: &mut Instance, leg: f64, random: &mut Random) {
    let [dimensions, durations, shifts, windows, ranges, duration_costs, travel_costs] =
        [(); 7].map(|()| random.bernoulli(0.35));
    let (size, horizon) = (instance.nodes.len(), 12.0 * leg / instance.speed);
    for scale in [0.01, 70.0].into_iter().filter(|_| dimensions) {
        let mut vary = |amount: f64| scale * amount * random.uniform(0.3, 1.5);
        let load = crate::LoadDimension {
            deliveries: instance.nodes.iter().map(|node| vary(node.delivery)).collect(),
            pickups: instance.nodes.iter().map(|node| vary(node.pickup)).collect(),
            amounts: instance.requests.iter().map(|request| vary(request.amount)).collect(),
            capacities: instance
                .vehicle_types
                .iter()
                .map(|vehicle| Some(1.2 * scale * vehicle.capacity?))
                .collect(),
        };
        instance.extra_loads.push(load);
    }
    if durations {
        // A delay on leaving each node keeps the triangle inequality.
        let delays = Vec::from_iter((0..size).map(|_| 0.01 * horizon * random.next_f64()));
        let time = |cell| {
            0.8 * instance.distance(cell / size, cell % size).min(1e6) / instance.speed
                + delays[cell / size]
        };
        (instance.durations, instance.speed) = ((0..size * size).map(time).collect(), 1.0);
    }
    for stop in
        instance.stops().filter(|_| windows && instance.soft_windows.is_none()).collect::<Vec<_>>()
    {
        let span = instance.nodes[stop].window.unwrap_or(Window { opens: 0.0, closes: horizon });
        let mut ends = Vec::from_iter(
            (0..2 * random.integer(3)).map(|_| random.uniform(span.opens, span.closes)),
        );
        ends.extend([span.opens, span.closes]);
        ends.sort_by(f64::total_cmp);
        instance.set_windows(
            stop,
            ends.as_chunks().0.iter().map(|&[opens, closes]| Window { opens, closes }).collect(),
        );
    }
    for vehicle in &mut instance.vehicle_types {
        let opens = 0.1 * horizon * random.next_f64();
        vehicle.shift =
            shifts.then(|| Window { opens, closes: horizon * random.uniform(0.7, 3.0) });
        vehicle.max_distance = ranges.then(|| leg * random.uniform(4.0, 12.0));
        vehicle.duration_cost = if duration_costs { random.next_f64() } else { 0.0 };
        vehicle.travel_time_cost = if travel_costs { random.next_f64() } else { 0.0 };
    }
}

/// The checker's cost of one route, if the route is feasible.
fn checked_cost(model: &Model, vehicle_type: usize, stops: &[u32]) -> Option<f64> {
    let mut verdict = Verdict::default();
    check_route(
        model.instance,
        vehicle_type,
        &Vec::from_iter(stops.iter().map(|&stop| stop as usize)),
        &mut verdict,
    );
    let lost_prizes: f64 =
        stops.iter().filter_map(|&stop| model.lost_prizes.get(stop as usize)).sum();
    let objective = Objective::of_route(verdict.objective + lost_prizes);
    verdict.is_feasible().then(|| objective.pack(model.instance.vehicle_weight()))
}

#[test]
fn the_cheapest_position_is_the_one_that_trying_all_with_the_checker_finds() {
    let mut compared = 0;
    for seed in (0..900).chain(FLEET_SEEDS..FLEET_SEEDS + 900) {
        let problem = Problem::new(varied(seed));
        let model = &Model::new(&problem, Metric::new(&problem));
        let is_metric = model.instance.distances == Distances::Exact && !model.instance.open_routes;
        // These scans assume that a detour never saves time.
        if (model.has_requests
            || model.tracks_duration
            || model.has_releases
            || model.has_distance_limit)
            && !is_metric
        {
            continue;
        }
        let vehicle_type = seed as usize % model.vehicle_types.len();
        let mut route = Route::empty(model, vehicle_type);
        for job in model.jobs.iter().take(20) {
            let with = |first: usize, last: usize| {
                let mut nodes = route.nodes.clone();
                if model.has_requests {
                    nodes.insert(last, job.last);
                }
                nodes.insert(first, job.first);
                let cost = checked_cost(model, vehicle_type, &nodes[1..nodes.len() - 1]);
                let totals =
                    evaluate(model, vehicle_type, &nodes).filter(|totals| !totals.has_excess());
                assert_eq!(cost.is_some(), totals.is_some(), "seed {seed}");
                cost.inspect(|cost| assert!((cost - totals.unwrap().cost).abs() <= 1e-9 * cost))
            };
            let end = route.nodes.len();
            let all = (1..end).flat_map(|first| {
                (first..if model.has_requests { end } else { first + 1 })
                    .map(move |last| (first, last))
            });
            let lowest = all.filter_map(|(first, last)| with(first, last)).reduce(f64::min);
            let scan = InsertionScan {
                model,
                route: &route,
                penalties: PROHIBITIVE,
                bound: MAX_FEASIBLE_COST,
                skipped: 0,
            };
            let found = dispatch!(model.simd, simd => match model.has_requests {
                true => RequestScan::default().cheapest(simd, &scan, job, &mut Vec::new()),
                false => scan.cheapest(simd, job.first, &mut Vec::new()),
            });
            let Some(lowest) = lowest else { continue };
            assert!(found.cost < MAX_FEASIBLE_COST, "seed {seed}");
            let (first, last) = (found.first as usize, found.last as usize);
            let is_near =
                |cost: f64| (cost - lowest).abs() <= 1e-4 * (1.0 + Objective::min_cost_in(lowest));
            assert!(with(first, last).is_some_and(is_near), "seed {seed}");
            dispatch!(model.simd, simd => {
                if model.has_requests {
                    route.insert(simd, model, last, job.last);
                }
                route.insert(simd, model, first, job.first);
                route.update_totals(simd, model);
            });
            assert!(is_near(route.totals.cost) && !route.totals.has_excess(), "seed {seed}");
            compared += 1;
        }
    }
    assert!(compared > 2000, "{compared}");
}

#[test]
fn every_instruction_set_gives_the_same_solution() {
    let large =
        Recipe::named("cvrp").unwrap().with("customers", 300.0).unwrap().generate(1).unwrap();
    let configuration = SISR.configure(&Params::default(), StopRule::iterations(1000)).unwrap();
    for instance in (0..12).chain(FLEET_SEEDS..FLEET_SEEDS + 12).map(varied).chain([large]) {
        let mut problem = Problem::new(instance);
        let solutions = Vec::from_iter(simd_levels().into_iter().map(|level| {
            problem.simd = level;
            configuration.solve(&problem, 1, &NoClock).unwrap().solution
        }));
        assert!(solutions.iter().all(|solution| *solution == solutions[0]));
    }
}

#[test]
fn neighbours_are_as_near_as_a_plain_sort_gives_them() {
    for seed in 0..60 {
        let problem = Problem::new(varied_instance(seed));
        let model = &Model::new(&problem, Metric::new(&problem));
        let neighbours = Neighbours::new(model, model.stops().collect(), 9);
        for stop in model.stops() {
            let distance = |other| model.distance(stop, other).min(model.distance(other, stop));
            let mut sorted = Vec::from_iter(model.stops().map(distance));
            sorted.sort_by(f32::total_cmp);
            sorted.truncate(9);
            assert_eq!(neighbours.of(stop)[0], stop);
            assert_eq!(Vec::from_iter(neighbours.of(stop).iter().copied().map(distance)), sorted);
        }
    }
}

#[test]
fn an_instance_too_large_for_a_matrix_is_solved() {
    let instance =
        Recipe::named("cvrp").unwrap().with("customers", 21_000.0).unwrap().generate(1).unwrap();
    let outcome = solve(&instance, StopRule::iterations(5000));
    assert!(check(&instance, &outcome.solution).is_feasible());
    assert!(outcome.trace[0].objective > outcome.claimed_objective.unwrap());
}

/// Checks each result, and returns the number of feasible ones.
fn checked_runs(seeds: impl Iterator<Item = u64>, solve: impl Fn(&Instance) -> Outcome) -> usize {
    let mut feasible = 0;
    for seed in seeds {
        let instance = varied(seed);
        let outcome = solve(&instance);
        let verdict = check(&instance, &outcome.solution);
        assert_eq!(
            outcome.claimed_objective.is_some(),
            verdict.is_feasible(),
            "seed {seed}: {:?}",
            verdict.violations
        );
        let Some(claim) = outcome.claimed_objective else {
            assert!(
                instance.fleet().is_some()
                    || instance.nodes.iter().any(|node| node.is_backhaul)
                    || ensure_solvable(&instance).is_err(),
                "seed {seed}"
            );
            continue;
        };
        assert!((claim - verdict.objective).abs() <= 1e-9 * claim.max(1.0), "seed {seed}");
        feasible += 1;
    }
    feasible
}

#[test]
fn the_checker_confirms_every_result() {
    let feasible = checked_runs(0..400, |instance| solve(instance, StopRule::iterations(2500)));
    assert!(feasible > 260, "{feasible}");
    let seeds = FLEET_SEEDS..FLEET_SEEDS + 200;
    let feasible = checked_runs(seeds, |instance| solve(instance, StopRule::iterations(1000)));
    assert!(feasible > 90, "{feasible}");
}

#[test]
fn the_checker_confirms_the_results_of_a_population() {
    let small = (0..).filter(|&seed| (8..=20).contains(&varied(seed).stops().len())).take(60);
    let feasible = checked_runs(small, |instance| {
        let problem = Problem::new(instance.clone());
        let (model, passes) = (Model::new(&problem, Metric::new(&problem)), 3000);
        assert!(population::size(&model, 0.9 * f64::from(passes)).is_some());
        solve(instance, StopRule::iterations(passes as u64 * model.jobs.len() as u64))
    });
    assert!(feasible > 35, "{feasible}");
}

#[test]
fn the_checker_confirms_the_results_of_the_published_method() {
    let published = |instance: &Instance| {
        solve_with(instance, json!({"published": true}), StopRule::iterations(1500))
    };
    let feasible = checked_runs(0..150, published);
    assert!(feasible > 90, "{feasible}");
}

#[test]
fn the_published_method_starts_with_a_route_for_each_stop_and_ignores_our_additions() {
    let instance =
        Recipe::named("cvrp").unwrap().with("customers", 60.0).unwrap().generate(1).unwrap();
    let [with, without] = [true, false].map(|adds| {
        let params = json!({
            "published": true, "temperature_first": 10.0, "temperature_last": 0.1,
            "overload": adds, "reshape": adds, "recombine": adds,
        });
        solve_with(&instance, params, StopRule::iterations(20_000))
    });
    assert_eq!(with.solution, without.solution);
    let single: f64 = instance.stops().map(|stop| 2.0 * instance.distance(0, stop)).sum();
    assert!((with.trace[0].objective - single).abs() < 1e-6);
    let ours = solve(&instance, StopRule::iterations(20_000)).claimed_objective.unwrap();
    assert!(with.claimed_objective.unwrap() < 1.02 * ours);
}

#[test]
fn a_swap_is_made_only_if_it_stays_within_its_bound() {
    let mut swaps = 0;
    for seed in 0..300 {
        let problem = Problem::new(varied(seed));
        let model = &Model::new(&problem, Metric::new(&problem));
        if !savings::applies(model) || model.is_timed {
            continue;
        }
        let neighbours = Neighbours::new(model, model.stops().collect(), NEIGHBOURS);
        let mut solution =
            savings::solve(model, &neighbours, model.vehicle_types[0].capacity, || false);
        solution.set_penalties(initial_penalties(model, &solution));
        let bound = 2.0 * solution.mean_leg(model, model.stops());
        for stop in model.stops() {
            if swap_star::apply(model, &mut solution, neighbours.of(stop), bound as f32).is_some() {
                if solution.validate(model) {
                    assert!(solution.delta_cost() < bound * 1.001, "seed {seed}");
                    swaps += 1;
                }
                solution.undo(model);
            }
        }
    }
    assert!(swaps > 20, "{swaps}");
}

#[test]
fn it_finds_the_optimum_of_six_stops() {
    fn lowest(instance: &Instance, routes: &mut Vec<Vec<usize>>, stop: usize) -> f64 {
        if stop == instance.nodes.len() {
            let verdict = check(instance, &crate::Solution::from_stops(routes.clone()));
            return if verdict.is_feasible() { verdict.objective } else { f64::INFINITY };
        }
        routes.push(vec![stop]);
        let mut best = lowest(instance, routes, stop + 1);
        routes.pop();
        for route in 0..routes.len() {
            for position in 0..=routes[route].len() {
                routes[route].insert(position, stop);
                best = best.min(lowest(instance, routes, stop + 1));
                routes[route].remove(position);
            }
        }
        best
    }
    for mut instance in
        (0..60).map(varied_instance).filter(|instance| instance.coordinates.len() >= 7)
    {
        instance.nodes.truncate(7);
        instance.coordinates.truncate(7);
        let (found, best) = (
            solve(&instance, StopRule::iterations(3000)).claimed_objective,
            lowest(&instance, &mut Vec::new(), 1),
        );
        assert!((found.unwrap() - best).abs() < 1e-6, "{found:?}, {best}");
    }
}

#[test]
fn limits_on_counts_hold_exactly_on_a_large_instance() {
    let recipe = Recipe::named("cvrp").unwrap().with("customers", 300.0).unwrap();
    let instance = recipe.generate(1).unwrap();
    let outcome = solve(&instance, StopRule::iterations(1001));
    assert!(check(&instance, &outcome.solution).is_feasible());
    assert_eq!(outcome.iterations, 1001);
    assert_eq!(
        solve(&instance, StopRule { evaluations: Some(1), ..StopRule::NONE }).evaluations,
        1
    );
}

#[test]
fn an_idle_vehicle_takes_no_time() {
    let mut instance = varied_instance(1);
    let limit = |end, max_duration| crate::VehicleType {
        count: Some(2),
        end,
        max_duration,
        ..Default::default()
    };
    (instance.depots, instance.vehicle_types) = (2, vec![limit(1, Some(100.0)), limit(0, None)]);
    instance.nodes = vec![Default::default(); 3];
    instance.distances =
        crate::Distances::Matrix(vec![0.0, 9999.0, 60.0, 9999.0, 0.0, 60.0, 70.0, 60.0, 0.0]);
    (instance.coordinates, instance.soft_windows, instance.speed) = (Vec::new(), None, 1.0);
    assert_eq!(solve(&instance, StopRule::iterations(500)).claimed_objective, Some(130.0));
}

#[test]
fn where_vehicles_come_first_it_still_shortens_the_routes() {
    let mut instance =
        Recipe::named("cvrp").unwrap().with("customers", 20.0).unwrap().generate(1).unwrap();
    instance.coordinates.as_flattened_mut().iter_mut().for_each(|coordinate| *coordinate /= 100.0);
    instance.nodes[1..].iter_mut().for_each(|node| node.delivery = 1.0);
    (instance.distances, instance.vehicle_types[0].capacity) = (crate::Distances::Exact, Some(6.5));
    let shortest = check(&instance, &solve(&instance, StopRule::iterations(9000)).solution);
    instance.goal = Goal::VehiclesFirst;
    let fewest = check(
        &instance,
        &solve(&instance, StopRule { stall: Some(9000), ..StopRule::NONE }).solution,
    );
    assert_eq!((shortest.vehicles, fewest.vehicles), (4, 4));
    assert!((fewest.distance - shortest.distance).abs() < 1e-9);
}

/// A time limit may end the search before it could repair an initial solution that lacks a stop.
#[test]
fn the_initial_solution_is_complete_although_blinks_skip_positions_and_trips_are_full() {
    struct TimeIsUp;
    impl Host for TimeIsUp {
        fn cpu_seconds(&self) -> f64 {
            1.0
        }
    }
    let recipe = Recipe::named("cvrp").unwrap().with("customers", 600.0).unwrap();
    let mut instance = recipe.generate(1).unwrap();
    instance.vehicle_types[0].count = Some(3);
    instance.reload_depots.insert(0, vec![0]);
    let stop = StopRule { seconds: Some(0.5), ..StopRule::NONE };
    let params = serde_json::from_value(json!({"blink_rate": 0.5})).unwrap();
    let configuration = SISR.configure(&params, stop).unwrap();
    for seed in 1..=5 {
        let outcome =
            configuration.solve(&Problem::new(instance.clone()), seed, &TimeIsUp).unwrap();
        assert_eq!(check(&instance, &outcome.solution).violations, []);
    }
}
