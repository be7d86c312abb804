//! The paper's worked examples, and what must hold for any position.

use super::{Construction, VisitMerger, sd3::Sd3};
use crate::{
    Algorithm, Params, StopRule, Violation, check,
    formats::read_instance,
    search::{
        DenseProblem, Random,
        pdp::{PdpModel, PdpSolution, PriorityList},
    },
    testing::varied_requests,
};

/// Fig. 9, with vehicles stationed at locations 1, 2 and 4.
fn figure_9() -> DenseProblem {
    let text = "
        locations = [{ id = 1, x = 30, y = 60 }, { id = 2, x = 80, y = 90 }, \
                     { id = 3, x = 20, y = 20 }, { id = 4, x = 90, y = 20 }]
        vehicles = [{ start = 1, count = 1 }, { start = 2, count = 1 }, { start = 4, count = 1 }]
        requests = [
            { from = 1, to = 3, amount = 1 }, { from = 2, to = 1, amount = 1 }, { from = 3, to = 2, amount = 1 },
            { from = 4, to = 3, amount = 1 }, { from = 4, to = 2, amount = 1 },
        ]";
    DenseProblem::new(read_instance(text).unwrap().instance)
}

/// The bounding box of Fig. 9 starts at (20, 20), and its side is 70.
const SIDE: f32 = 70.0;

fn operations(model: &PdpModel, stops: &[u32]) -> String {
    let name = |&stop: &u32| {
        format!(
            "{}{}",
            if model.node(stop).load > 0.0 { "P" } else { "D" },
            model.node(stop).request + 1
        )
    };
    stops.iter().map(name).collect::<Vec<_>>().join(" ")
}

#[test]
fn figure_3_gives_the_priority_list_and_repeated_locations_merge() {
    let problem = figure_9();
    let model = PdpModel::new(&problem);
    let (mut priorities, mut solution) = (PriorityList::new(&model), PdpSolution::new(&model));
    priorities.load(&model, &[0.12, 0.21, 0.26, 0.47, 0.78, 0.65, 0.37, 0.18, 0.39, 0.89]);
    priorities.construct(&model, &mut solution, |_| 0);
    let route = &mut solution.routes[0];
    assert_eq!(operations(&model, route.stops()), "P1 P4 D1 P2 D4 P5 D2 P3 D3 D5");
    // Locations 1 4 3 2 3 4 1 3 2 2 become 1 4 4 2 1 3 3 3 2 2 or shorter.
    let before = route.length();
    VisitMerger::new(&model, false).merge(&model, route);
    assert!(route.length() < before - 100.0, "{}", operations(&model, route.stops()));
    assert!(check(problem.instance(), &model.solution(&solution.routes)).is_feasible());
}

#[test]
fn a_visit_to_the_station_merges_with_the_start_only_if_that_is_allowed() {
    let problem = figure_9();
    let model = PdpModel::new(&problem);
    let [first, fourth] = [0, 3].map(|request| model.pairs[request]);
    for (with_stations, expected) in [(false, "P4 P1 D4 D1"), (true, "P1 P4 D4 D1")] {
        let mut route = model.routes().remove(0);
        route.assign(&model, &[fourth.pickup, first.pickup, fourth.delivery, first.delivery]);
        VisitMerger::new(&model, with_stations).merge(&model, &mut route);
        assert_eq!(operations(&model, route.stops()), expected);
    }
}

#[test]
fn figures_9_and_10_give_the_middle_points_and_the_scores() {
    let problem = figure_9();
    let mut sd3 = Sd3::new(&PdpModel::new(&problem), 3, &Params::from_iter([("radius", 1.0)]));
    let middles: Vec<[f32; 2]> =
        sd3.requests.iter().map(|s| s.middle.map(|v| (20.0 + v * SIDE).round())).collect();
    assert_eq!(middles, [[25.0, 40.0], [55.0, 75.0], [50.0, 55.0], [55.0, 20.0], [85.0, 55.0]]);

    let figure_7 = [[40.0, 40.0, 24.0], [60.0, 80.0, 25.0], [80.0, 30.0, 32.0]];
    sd3.load_circles(
        figure_7
            .map(|[x, y, radius]| [(x - 20.0) / SIDE, (y - 20.0) / SIDE, radius / SIDE])
            .as_flattened(),
    );
    // The paper misprints 36.06 as 22.37, and lists request 4 for vehicle 1, whose radius is too small.
    let none = f32::INFINITY;
    let figure_10 = [
        [28.28 / 2.0, none, none],
        [64.03 / 2.0, 36.06 / 2.0, none],
        [18.03, 72.11 / 2.0, none],
        [none, none, 60.83 / 2.0],
        [none, 67.08 / 2.0, 60.0 / 2.0],
    ];
    for (request, expected) in figure_10.iter().enumerate() {
        assert!(fearless_simd::dispatch!(problem.simd, simd => sd3.score(simd, request)));
        let found: Vec<f32> = sd3.scores[..3].iter().map(|score| score.sqrt() * SIDE).collect();
        assert!(
            found.len() == expected.len()
                && found.iter().zip(expected).all(|(a, b)| a == b || (a - b).abs() < 0.01),
            "{found:?}"
        );
    }
}

#[test]
fn any_position_decodes_to_feasible_routes_with_the_checkers_cost() {
    let (mut complete, mut incomplete) = (0, 0);
    for seed in 0..150 {
        let (problem, mut random) = (DenseProblem::new(varied_requests(seed)), Random::new(seed));
        for (decoder, repair) in
            ["sd1", "sd2", "sd3"].into_iter().flat_map(|d| ["none", "arr1", "arr2"].map(|r| (d, r)))
        {
            let mut params = Params::from_iter([("decoder", decoder), ("repair", repair)]);
            params.0.insert("idle_last".to_owned(), seed.is_multiple_of(2).into());
            params.0.insert("rank_station".to_owned(), (seed % 4 < 2).into());
            params.0.insert("merge_station".to_owned(), (seed % 8 < 4).into());
            let mut decoder = Algorithm::named("glnpso")
                .unwrap()
                .configure(&params, StopRule::NONE)
                .unwrap()
                .decoder(&problem);
            let mut draw = |b: &super::Bounds| {
                (random.uniform(-0.1, 1.1) as f32 * b.high).clamp(b.low, b.high)
            };
            let positions: Vec<Vec<f32>> =
                (0..3).map(|_| decoder.bounds().iter().map(&mut draw).collect()).collect();
            let scores: Vec<_> =
                positions.iter().map(|position| decoder.decode(position)).collect();
            for (position, &earlier) in positions.iter().zip(&scores).rev() {
                let (score, verdict) =
                    (decoder.decode(position), check(problem.instance(), &decoder.solution()));
                assert_eq!(score, earlier, "a decoder must forget earlier positions");
                assert!(
                    verdict.violations.iter().all(|v| matches!(v, Violation::Unserved { .. })),
                    "seed {seed}: {verdict:?}"
                );
                assert_eq!(score.feasible, verdict.is_feasible());
                assert!(!score.feasible || (score.cost - verdict.objective).abs() < 1e-6);
                *if verdict.unserved == 0 { &mut complete } else { &mut incomplete } += 1;
            }
        }
    }
    assert!(complete > 100 && incomplete > 100);
}
