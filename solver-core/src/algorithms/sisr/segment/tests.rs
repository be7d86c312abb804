use std::ops::Range;

use super::*;
use crate::{
    Problem,
    algorithms::sisr::{
        LOAD, Metric, Model, Route, TIME, evaluate,
        evaluation::node_times,
        metric::exact_distance,
        simd::{LANES, LaneArray},
        tests::{FLEET_SEEDS, varied},
    },
    search::{Random, timing::NodeTimes},
};

/// Joins `segments[range]`, in an order of brackets that `random` draws. `join` gets the index of the boundary.
fn join_in_any_order<T: Copy>(
    segments: &[T],
    range: Range<usize>,
    join: &impl Fn(T, usize, T) -> T,
    random: &mut Random,
) -> T {
    if range.len() == 1 {
        return segments[range.start];
    }
    let middle = range.start + 1 + random.integer(range.len() - 1);
    let first = join_in_any_order(segments, range.start..middle, join, random);
    join(first, middle, join_in_any_order(segments, middle..range.end, join, random))
}

#[test]
fn a_load_segment_has_the_highest_load_on_board() {
    let [depot, first, second] =
        [(0.0, 0.0), (2.0, 5.0), (4.0, 1.0)].map(|(d, p)| LoadSegment::new(d, p));
    // The vehicle leaves with 2 + 4, carries 4 + 5 after the first stop, and returns with 5 + 1.
    for load in [depot.join(first).join(second), depot.join(first.join(second))] {
        assert_eq!([load.delivery, load.peak, load.pickup], [6.0_f64, 9.0, 6.0]);
    }
}

#[test]
fn a_late_vehicle_goes_on_from_the_end_of_the_window() {
    let route = TimeWindowSegment::leaving_at(0.0_f64)
        .join(10.0, TimeWindowSegment::new(0.0, 7.0, 2.0))
        .join(1.0, TimeWindowSegment::new(12.0, 20.0, 1.0));
    // It arrives at 10, goes back to 7, arrives again at 7 + 2 + 1, and waits until 12.
    assert_eq!([route.time_warp, route.end], [3.0, 13.0]);
}

#[test]
fn a_duration_counts_only_the_waiting_that_no_departure_avoids() {
    let node = |opens, closes, service| DurationSegment::new(NodeTimes { opens, closes, service });
    let route =
        node(0.0, 100.0, 0.0).join(10.0, node(0.0, 15.0, 2.0)).join(3.0, node(30.0, 40.0, 1.0));
    // It leaves at 5 at the latest, arrives at the second stop at 20, and waits for 10.
    assert_eq!([route.busy, route.duration()], [16.0, 26.0]);
}

/// Small integers make every sum exact.
#[test]
fn joining_is_associative() {
    let (random, order) = (&mut Random::new(1), &mut Random::new(2));
    for count in (2..9).cycle().take(2000) {
        let mut draw = |limit| random.integer(limit) as f64;
        let travel = Vec::from_iter((0..count).map(|_| draw(10)));
        let loads = Vec::from_iter((0..count).map(|_| LoadSegment::new(draw(9), draw(9))));
        let visits = Vec::from_iter((0..count).map(|_| {
            let opens = draw(60);
            NodeTimes { opens, closes: opens + draw(30), service: draw(5) }
        }));
        let durations = Vec::from_iter(visits.iter().copied().map(DurationSegment::new));
        let windows = Vec::from_iter(visits.iter().map(time_window));
        let [first, second] = [(); 2].map(|()| {
            let load = join_in_any_order(&loads, 0..count, &|a, _, b| a.join(b), order);
            let time =
                join_in_any_order(&durations, 0..count, &|a, at, b| a.join(travel[at], b), order);
            let window =
                join_in_any_order(&windows, 0..count, &|a, at, b| a.join(travel[at], b), order);
            format!("{load:?} {time:?} {window:?}")
        });
        assert_eq!(first, second);
    }
}

fn time_window(times: &NodeTimes) -> TimeWindowSegment<f64> {
    TimeWindowSegment::new(times.opens, times.closes, times.service)
}

#[track_caller]
fn assert_near(estimate: f32, exact: f64, scale: f64) {
    let estimate = f64::from(estimate);
    assert!(
        estimate == exact || (estimate - exact).abs() <= 1e-4 * (1.0 + scale + exact.abs()),
        "{estimate}, {exact}"
    );
}

/// Random jobs in random order, with a reload if there may be one. The route may exceed any limit.
fn random_route(model: &Model, random: &mut Random) -> Route {
    let mut route = Route::empty(model, 0);
    for job in model.jobs.iter().take(1 + random.integer(12)) {
        let at = 1 + random.integer(route.nodes.len() - 1);
        route.nodes.insert(at, job.first);
        if model.has_requests {
            route.nodes.insert(at + 1 + random.integer(route.nodes.len() - 1 - at), job.last);
        }
    }
    if let Some(&depot) = route.vehicle(model).reload_depots.first() {
        route.nodes.insert(1 + random.integer(route.nodes.len() - 1), depot);
    }
    route.update(model);
    route
}

fn compare_times(model: &Model, route: &Route) {
    let (nodes, random) = (&route.nodes, &mut Random::new(1));
    let visits = Vec::from_iter((0..nodes.len()).map(|at| node_times::<true>(model, 0, nodes, at)));
    // A depot that opens after it closes can only be appended.
    if visits.iter().any(|visit| visit.opens > visit.closes) {
        return;
    }
    let travel = |at: usize| {
        let distance = exact_distance(model.problem, nodes[at - 1], nodes[at]);
        model.exact_travel_time(distance, nodes[at - 1], nodes[at])
    };
    let windows = Vec::from_iter(visits.iter().map(time_window));
    let durations = Vec::from_iter(visits.iter().copied().map(DurationSegment::new));
    for at in 1..nodes.len() {
        let [before, after] = [0..at, at..nodes.len()].map(|range| {
            let window = join_in_any_order(
                &windows,
                range.clone(),
                &|a, at, b| a.join(travel(at), b),
                random,
            );
            (
                window,
                join_in_any_order(&durations, range, &|a, at, b| a.join(travel(at), b), random),
            )
        });
        let times = &route.times[at / LANES];
        let check =
            |column: LaneArray, exact| assert_near(column.0[at % LANES], exact, route.busy.into());
        check(times.travel, travel(at));
        check(times.busy, before.1.busy);
        check(times.leaves, before.0.end);
        check(times.latest, after.0.closes);
        if model.tracks_duration {
            check(times.latest_departure, before.1.latest_start);
            check(times.earliest_departure, after.1.earliest_start - before.1.busy - travel(at));
        }
    }
}

fn compare_loads(model: &Model, route: &Route) {
    let (nodes, capacity) = (&route.nodes, f64::from(route.vehicle(model).capacity));
    let join = |nodes: &[u32]| {
        let stops = nodes.iter().filter(|&&node| model.is_stop(node));
        let segments = stops.map(|&stop| LoadSegment::of_stop(model, stop, 0));
        segments.fold(LoadSegment::new(0.0, 0.0), LoadSegment::join)
    };
    for at in 1..nodes.len() {
        let loads = &route.loads[at / LANES];
        let check = |column: LaneArray, exact| {
            assert_near(column.0[at % LANES], exact, route.totals.peak_load.into())
        };
        if model.has_requests {
            check(loads.pickup_slack, capacity - join(&nodes[..at]).pickup);
            continue;
        }
        let before = join(nodes[..at].rsplit(|&node| !model.is_stop(node)).next().unwrap());
        let after = join(nodes[at..].split(|&node| !model.is_stop(node)).next().unwrap());
        let ceiling = capacity.max(before.join(after).peak);
        check(loads.delivery_slack, ceiling - before.peak - after.delivery);
        check(loads.pickup_slack, ceiling - before.pickup - after.peak);
    }
}

#[test]
fn the_columns_of_a_route_agree_with_its_segments() {
    let (mut timed, mut loaded, mut evaluated) = (0, 0, 0);
    for seed in (0..900).chain(FLEET_SEEDS..FLEET_SEEDS + 500) {
        let problem = Problem::new(varied(seed));
        let model = &Model::new(&problem, Metric::new(&problem));
        let route = random_route(model, &mut Random::new(seed));
        if model.is_timed && !model.has_several_windows {
            compare_times(model, &route);
            timed += 1;
        }
        if model.has_load_profile {
            compare_loads(model, &route);
            loaded += 1;
        }
        if let Some(exact) = evaluate(model, 0, &route.nodes) {
            assert_near(route.totals.distance as f32, exact.distance, 0.0);
            assert_near(route.totals.peak_load, exact.peak_load.into(), 0.0);
            // The columns treat a route of requests as one trip, while `evaluate` charges each trip for its excess.
            let excess_load = match model.has_requests {
                true => route.vehicle(model).excess_load(exact.peak_load),
                false => exact.excess[LOAD],
            };
            if !(model.has_requests && (model.has_extra_loads || model.has_extra_costs)) {
                assert_near(route.totals.excess[LOAD], excess_load.into(), exact.peak_load.into());
            }
            assert_near(route.totals.cost as f32, exact.cost, 0.0);
            assert_near(route.totals.excess[TIME], exact.excess[TIME].into(), route.busy.into());
            evaluated += 1;
        }
    }
    assert!(timed > 200 && loaded > 200 && evaluated > 500, "{timed}, {loaded}, {evaluated}");
}
