//! Compares Split and every neighbourhood with an exhaustive search that uses the checker.

use super::{
    inter_route::Neighbourhood,
    intra_route::{best_exchange, best_two_opt},
    operators::copy_segment,
    route::Route,
    split::Split,
    vnd::Vnd,
};
use crate::{
    Verdict,
    check::check_route,
    search::{DenseProblem, Random, RouteRules},
    testing::varied_instance,
};

type Stops = Vec<u32>;

/// The length of routes, or infinity if one is infeasible.
fn length(problem: &DenseProblem, routes: &[&[u32]]) -> f64 {
    let (instance, mut verdict) = (problem.instance(), Verdict::default());
    for route in routes {
        let stops: Vec<usize> = route.iter().map(|&stop| stop as usize).collect();
        check_route(instance, 0, &stops, &mut verdict);
    }
    if verdict.is_feasible() { verdict.distance } else { f64::INFINITY }
}

fn minimum(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(f64::INFINITY, f64::min)
}

fn assert_close(found: f64, expected: f64, what: &str) {
    assert!((found - expected).abs() < 1e-6, "{what}: found {found}, expected {expected}");
}

/// Problems without windows, each with a random tour.
fn cases(count: u64) -> impl Iterator<Item = (DenseProblem, Stops)> {
    (0..count).map(|seed| {
        let mut instance = varied_instance(seed);
        instance.nodes.iter_mut().for_each(|node| node.window = None);
        instance.speed = 1.0;
        let mut tour: Stops = (1..instance.nodes.len() as u32).collect();
        Random::new(seed).shuffle(&mut tour);
        (DenseProblem::new(instance), tour)
    })
}

#[test]
fn split_finds_the_cheapest_cuts_within_the_fleet() {
    let mut fleet_mattered = 0;
    for (problem, mut tour) in cases(300) {
        tour.truncate(9);
        let cuttings = || {
            (0..1_u32 << (tour.len() - 1)).map(|cuts| {
                let ends: Vec<usize> = (0..=tour.len())
                    .filter(|&k| k == 0 || k == tour.len() || cuts >> (k - 1) & 1 == 1)
                    .collect();
                let routes: Vec<&[u32]> =
                    ends.array_windows().map(|&[start, end]| &tour[start..end]).collect();
                (routes.len(), length(&problem, &routes))
            })
        };
        let fewest = cuttings()
            .filter(|(_, length)| length.is_finite())
            .map(|(routes, _)| routes)
            .min()
            .unwrap();
        let [unlimited, limited] = [None, Some(fewest)].map(|fleet| {
            let mut instance = problem.instance().clone();
            instance.vehicle_types[0].count = fleet;
            let (problem, mut split) = (DenseProblem::new(instance), Split::default());
            let found = split.run(&RouteRules::new(&problem), &tour);
            let allowed = cuttings().filter(|&(routes, _)| routes <= fleet.unwrap_or(99));
            assert_close(found, minimum(allowed.map(|(_, length)| length)), "split");
            assert_close(
                found,
                length(&problem, &split.routes(&tour).collect::<Vec<_>>()),
                "its routes",
            );
            found
        });
        fleet_mattered += usize::from(limited > unlimited);
    }
    assert!(fleet_mattered > 0);
}

fn without(route: &[u32], stop: u32) -> Stops {
    route.iter().copied().filter(|&other| other != stop).collect()
}

fn best_with(problem: &DenseProblem, route: &[u32], stop: u32) -> f64 {
    minimum(
        (0..=route.len())
            .map(|at| length(problem, &[&[&route[..at], &[stop], &route[at..]].concat()])),
    )
}

/// The least total length of two routes after one move.
fn plain_neighbour(
    problem: &DenseProblem,
    kind: Neighbourhood,
    a: &[u32],
    b: &[u32],
    tabu: &[[u32; 2]],
) -> f64 {
    let is_near = |stop: u32, route: &[u32]| {
        let mut others: Stops = (1..problem.size() as u32).filter(|&other| other != stop).collect();
        others.sort_by(|&x, &y| problem.distance(stop, x).total_cmp(&problem.distance(stop, y)));
        others.iter().take(NEAREST).any(|other| route.contains(other))
    };
    match kind {
        Neighbourhood::Crossover => minimum((0..=a.len()).flat_map(|i| {
            (0..=b.len()).map(move |j| {
                length(problem, &[&[&a[..i], &b[j..]].concat(), &[&b[..j], &a[i..]].concat()])
            })
        })),
        Neighbourhood::Swap => minimum(a.iter().filter(|&&u| is_near(u, b)).flat_map(|&u| {
            let partners = b.iter().filter(move |&&v| {
                is_near(v, a) && !tabu.contains(&[u, v]) && !tabu.contains(&[v, u])
            });
            partners.map(move |&v| {
                best_with(problem, &without(a, u), v) + best_with(problem, &without(b, v), u)
            })
        })),
        Neighbourhood::Shift => minimum(
            a.iter().map(|&u| length(problem, &[&without(a, u)]) + best_with(problem, b, u)),
        ),
    }
}

const NEAREST: usize = 4;

#[test]
fn each_move_between_routes_is_the_best_of_its_neighbourhood() {
    let mut moves = [0; 3];
    for (problem, tour) in cases(120).filter(|(_, tour)| tour.len() < 30) {
        let (rules, mut split) = (RouteRules::new(&problem), Split::default());
        split.run(&rules, &tour);
        let mut vnd = Vnd::new(&rules, NEAREST, 2, 1);
        vnd.load(split.routes(&tour));
        let mut tabu = Vec::new();
        for kind in [Neighbourhood::Swap, Neighbourhood::Crossover, Neighbourhood::Shift].repeat(5)
        {
            let routes: Vec<Stops> = vnd.routes().map(<[u32]>::to_vec).collect();
            let pairs = routes
                .iter()
                .flat_map(|a| routes.iter().filter(move |b| a != *b).map(move |b| (a, b)));
            let changes = pairs.map(|(a, b)| {
                plain_neighbour(&problem, kind, a, b, &tabu) - length(&problem, &[a, b])
            });
            let expected = vnd.length() + minimum(changes).min(0.0);
            if let Some((pair, best)) = vnd.best_move(kind, &|| false) {
                if kind == Neighbourhood::Swap {
                    tabu.insert(
                        0,
                        [0, 1].map(|side| routes[pair[side]][usize::from(best.at[side]) - 1]),
                    );
                    tabu.truncate(2);
                }
                vnd.apply(kind, pair, best);
                moves[kind as usize] += 1;
            }
            assert_close(
                length(&problem, &vnd.routes().collect::<Vec<_>>()),
                expected,
                &format!("{kind:?}"),
            );
        }
    }
    assert!(moves.iter().all(|&count| count > 50), "{moves:?}");
}

#[test]
fn each_move_within_a_route_is_the_best_of_its_neighbourhood() {
    for (problem, tour) in cases(300) {
        let (rules, mut split, mut route) =
            (RouteRules::new(&problem), Split::default(), Route::default());
        split.run(&rules, &tour);
        for stops in split.routes(&tour).filter(|stops| stops.len() < 25) {
            route.assign(&rules, stops);
            let best = |gap: usize, change: fn(&mut [u32])| {
                let spans =
                    (0..stops.len()).flat_map(|i| (i + gap..stops.len()).map(move |j| i..=j));
                let lengths = spans.map(|span| {
                    let mut new = stops.to_vec();
                    change(&mut new[span]);
                    length(&problem, &[&new])
                });
                (minimum(lengths) - route.length).min(0.0)
            };
            assert_close(
                best_two_opt(&rules, &route).map_or(0.0, |m| m.0),
                best(1, <[u32]>::reverse),
                "2-opt",
            );
            let exchange = best(2, |span| span.swap(0, span.len() - 1));
            assert_close(best_exchange(&rules, &route).map_or(0.0, |m| m.0), exchange, "exchange");
        }
    }
}

#[test]
fn pmx_follows_its_mapping() {
    let mut random = Random::new(5);
    for _ in 0..200 {
        let [mut tour, mut donor] = [(); 2].map(|()| (1..=9).collect::<Stops>());
        random.shuffle(&mut tour);
        random.shuffle(&mut donor);
        let start = random.integer(9);
        let segment = start..start + 1 + random.integer(9 - start);
        let mapped = |position: usize| {
            let mut stop = tour[position];
            while let Some(clash) = segment.clone().find(|&k| donor[k] == stop) {
                stop = tour[clash];
            }
            stop
        };
        let expected: Stops =
            (0..9).map(|k| if segment.contains(&k) { donor[k] } else { mapped(k) }).collect();
        copy_segment(&mut tour, &donor, segment, &mut [0; 10]);
        assert_eq!(tour, expected);
    }
}
