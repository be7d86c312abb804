use super::{
    cover::{Column, Duals, JobSet, cheapest_cover},
    insertion::AFFORDABLE,
    route::Route,
    *,
};
use crate::{
    Host, Instance, Outcome, Params, Solution, Verdict, Violation, check, ensure_solvable,
    testing::{varied_instance, varied_requests},
};

struct NoClock;

impl Host for NoClock {
    fn cpu_seconds(&self) -> f64 {
        0.0
    }
}

fn solve(instance: &Instance, stop: StopRule) -> Outcome {
    let configuration =
        Algorithm::named("sisr").unwrap().configure(&Params::default(), stop).unwrap();
    configuration.solve(&Problem::new(instance.clone()), 7, &NoClock).unwrap()
}

fn varied(seed: u64) -> Instance {
    let mut instance =
        if seed % 2 == 1 { varied_requests(seed) } else { varied_instance(seed / 2) };
    if seed % 10 == 4 {
        instance.goal = Goal::VehiclesFirst;
    }
    instance
}

/// The checker's cost of one route, if that breaks nothing.
fn checked_cost(instance: &Instance, kind: usize, stops: &[u32]) -> Option<f64> {
    let vehicle = instance.vehicle_types[..kind].iter().filter_map(|kind| kind.count).sum();
    let route = crate::Route { vehicle, stops: stops.iter().map(|&stop| stop as usize).collect() };
    let Verdict { objective, violations, .. } = check(instance, &Solution { routes: vec![route] });
    let left_out =
        instance.requests.iter().filter(|request| !stops.contains(&(request.pickup as u32)));
    let is_feasible =
        violations.iter().all(|violation| matches!(violation, Violation::Unserved { .. }));
    is_feasible.then(|| objective - left_out.filter_map(|request| request.penalty).sum::<f64>())
}

#[test]
fn the_cheapest_place_is_the_one_that_trying_all_with_the_checker_finds() {
    let mut compared = 0;
    for seed in 0..300 {
        let problem = Problem::new(varied(seed));
        let (instance, model) = (problem.instance(), &Model::new(&problem));
        // The scan for a request takes a detour to save nothing later on.
        if model.is_paired && !problem.is_metric() {
            continue;
        }
        let kind = seed as usize % model.kinds.len();
        let mut inserter = Inserter::new(model, Blinker::new(0.0, Random::new(0)));
        let mut route = Route::empty(model, kind);
        for job in model.jobs.iter().take(14) {
            let with = |first: usize, last: usize| {
                let mut stops = route.stops().to_vec();
                if model.is_paired {
                    stops.insert(last, job.last);
                }
                stops.insert(first, job.first);
                checked_cost(instance, kind, &stops)
            };
            let places = route.legs.len();
            let all = (0..places).flat_map(|first| {
                (first..if model.is_paired { places } else { first + 1 })
                    .map(move |last| (first, last))
            });
            let least = all.filter_map(|(first, last)| with(first, last)).reduce(f64::min);
            let found = inserter.cheapest(&route, job, AFFORDABLE);
            assert_eq!(found.is_some(), least.is_some(), "seed {seed}");
            let Some((place, least)) = found.zip(least) else { continue };
            for cost in [route.totals.cost + place.cost, with(place.first, place.last).unwrap()] {
                assert!(
                    (cost - least).abs() <= 1e-9 * (1.0 + least),
                    "seed {seed}: {cost}, {least}"
                );
            }
            if model.is_paired {
                route.insert(model, place.last, job.last);
            }
            route.insert(model, place.first, job.first);
            assert!(route.settle(model));
            compared += 1;
        }
    }
    assert!(compared > 1000, "{compared}");
}

#[test]
fn the_checker_bears_out_every_result() {
    let mut feasible = 0;
    for seed in 0..200 {
        let instance = varied(seed);
        let outcome = solve(&instance, StopRule::iterations(2500));
        let verdict = check(&instance, &outcome.solution);
        assert_eq!(
            outcome.claimed_objective.is_some(),
            verdict.is_feasible(),
            "seed {seed}: {:?}",
            verdict.violations
        );
        let Some(claim) = outcome.claimed_objective else {
            assert!(
                instance.fleet().is_some() || ensure_solvable(&instance).is_err(),
                "seed {seed}"
            );
            continue;
        };
        assert!((claim - verdict.objective).abs() <= 1e-9 * claim.max(1.0), "seed {seed}");
        feasible += 1;
    }
    assert!(feasible > 130, "{feasible}");
}

#[test]
fn it_finds_the_optimum_of_six_stops() {
    fn least(instance: &Instance, routes: &mut Vec<Vec<usize>>, stop: usize) -> f64 {
        if stop == instance.nodes.len() {
            let verdict = check(instance, &Solution::from_stops(routes.clone()));
            return if verdict.is_feasible() { verdict.objective } else { f64::INFINITY };
        }
        routes.push(vec![stop]);
        let mut best = least(instance, routes, stop + 1);
        routes.pop();
        for route in 0..routes.len() {
            for place in 0..=routes[route].len() {
                routes[route].insert(place, stop);
                best = best.min(least(instance, routes, stop + 1));
                routes[route].remove(place);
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
            least(&instance, &mut Vec::new(), 1),
        );
        assert!((found.unwrap() - best).abs() < 1e-6, "{found:?}, {best}");
    }
}

#[test]
fn a_cover_is_the_cheapest_of_all() {
    for seed in 0..100 {
        let mut random = Random::new(seed);
        let column = |index: u8| {
            let jobs = Vec::from_iter(
                (0..8).filter(|&job| job == index % 8 || index >= 8 && random.chance(0.3)),
            );
            let set = JobSet::of(jobs.iter().map(|&job| job.into()));
            Column { cost: random.between(5.0, 9.0) + jobs.len() as f64, kind: 0, set, jobs }
        };
        let (columns, most) = (Vec::from_iter((0..60).map(column)), 3 + seed as usize % 6);
        // The least cost of each subset of the jobs, with one more route in each round.
        let mut least = [f64::INFINITY; 256];
        least[0] = 0.0;
        for _ in 0..most {
            let before = least;
            for (served, column) in
                (0..256).flat_map(|served| columns.iter().map(move |column| (served, column)))
            {
                let added: usize = column.jobs.iter().map(|job| 1 << job).sum();
                if served & added == 0 {
                    least[served | added] = least[served | added].min(before[served] + column.cost);
                }
            }
        }
        let mut duals = Duals { jobs: vec![3.0; 8], vehicle: 0.0 };
        duals.improve(&columns, Some(most), 3.0);
        let chosen = cheapest_cover(&columns, &duals, vec![most], most, 1000.0);
        let cost = chosen
            .map_or(f64::INFINITY, |chosen| chosen.iter().map(|&place| columns[place].cost).sum());
        assert!(cost == least[255] || (cost - least[255]).abs() < 1e-9, "seed {seed}");
    }
}

#[test]
fn limits_on_counts_hold_exactly_on_a_large_instance() {
    let recipe = crate::generate::Recipe::named("cvrp").unwrap().with("customers", 300.0).unwrap();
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
    let mut instance = crate::generate::Recipe::named("cvrp")
        .unwrap()
        .with("customers", 20.0)
        .unwrap()
        .generate(1)
        .unwrap();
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
