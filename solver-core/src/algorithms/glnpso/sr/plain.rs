//! SR-1 and SR-2 step by step as the paper gives them, and the test that compares the tuned code with them. Every move
//! is tried on a copy, and evaluated from scratch by the checker.

use super::{SR1, SR2, sr2::DELTA};
use crate::{
    Algorithm, Params, Solution, StopRule, Verdict, check,
    check::check_route,
    search::{DenseProblem, Random},
    testing::{simd_levels, varied_instance},
};

type Stops = Vec<usize>;

struct PlainDecoder<'p> {
    problem: &'p DenseProblem,
    passes: usize,
    delta: f32,
    depot_leg: bool,
    misfits: usize,
}

fn sorted_by_key<K: PartialOrd>(
    items: impl Iterator<Item = usize>,
    key: impl Fn(usize) -> K,
) -> Vec<usize> {
    let mut items: Vec<usize> = items.collect();
    items.sort_by(|&a, &b| key(a).partial_cmp(&key(b)).unwrap());
    items
}

fn with_stop(route: &[usize], at: usize, stop: usize) -> Stops {
    [&route[..at], &[stop], &route[at..]].concat()
}

impl PlainDecoder<'_> {
    fn distance(&self, from: usize, to: usize) -> f64 {
        self.problem.instance().distance(from, to)
    }

    fn squared_distance_to(&self, stop: usize, point: [f32; 2]) -> f32 {
        self.problem.layout().squared_distance(stop as u32, point)
    }

    fn in_range(&self, a: usize, b: usize) -> bool {
        self.squared_distance_to(a, self.problem.layout().point(b as u32))
            <= self.delta * self.delta
    }

    fn verdict(&self, stops: &[usize]) -> Verdict {
        let (instance, mut verdict) = (self.problem.instance(), Verdict::default());
        check_route(instance, 0, stops, &mut verdict);
        verdict
    }

    fn improves(&self, old: &[&Stops], new: &[&Stops]) -> bool {
        let length =
            |routes: &[&Stops]| routes.iter().map(|r| self.verdict(r).distance).sum::<f64>();
        length(new) < length(old) - self.problem.min_saving()
            && new.iter().all(|r| self.verdict(r).is_feasible())
    }

    fn insert_best(&self, route: &mut Stops, stop: usize) -> bool {
        let nodes = [&[0], &route[..], &[0]].concat();
        let detour = |k: usize| {
            self.distance(nodes[k], stop) + self.distance(stop, nodes[k + 1])
                - self.distance(nodes[k], nodes[k + 1])
        };
        let mut candidates =
            sorted_by_key(0..=route.len(), detour).into_iter().map(|at| with_stop(route, at, stop));
        candidates.find(|new| self.verdict(new).is_feasible()).map(|new| *route = new).is_some()
    }

    /// Algorithm 4.
    fn two_opt(&self, route: &mut Stops) {
        for i in usize::from(!self.depot_leg)..route.len() {
            for j in i + 1..route.len() {
                let mut new = route.clone();
                new[i..=j].reverse();
                if self.improves(&[route], &[&new]) {
                    *route = new;
                }
            }
        }
    }

    /// Algorithm 5.
    fn exchange_1_1(&self, first: &mut Stops, second: &mut Stops) {
        for i in 0..first.len() {
            for j in 0..second.len() {
                let (mut a, mut b) = (first.clone(), second.clone());
                std::mem::swap(&mut a[i], &mut b[j]);
                if self.in_range(first[i], second[j]) && self.improves(&[first, second], &[&a, &b])
                {
                    (*first, *second) = (a, b);
                }
            }
        }
    }

    /// Algorithm 6.
    fn exchange_1_0(&self, first: &mut Stops, second: &mut Stops) {
        for stop in first.clone() {
            let without: Stops = first.iter().copied().filter(|&s| s != stop).collect();
            let places = (0..second.len()).filter(|&j| self.in_range(stop, second[j]));
            let new = places
                .map(|j| with_stop(second, j, stop))
                .find(|new| self.improves(&[first, second], &[&without, new]));
            if let Some(new) = new {
                (*first, *second) = (without, new);
            }
        }
    }

    fn improve(&self, routes: &mut [Stops]) {
        let count = routes.len();
        let pairs = || (0..count).flat_map(|a| (0..count).map(move |b| [a, b]));
        for _ in 0..self.passes {
            routes.iter_mut().for_each(|route| self.two_opt(route));
            for pair in pairs().filter(|[a, b]| a < b) {
                let [first, second] = routes.get_disjoint_mut(pair).unwrap();
                self.exchange_1_1(first, second);
            }
            for pair in pairs().filter(|[a, b]| a != b) {
                let [first, second] = routes.get_disjoint_mut(pair).unwrap();
                self.exchange_1_0(first, second);
            }
        }
    }

    /// Algorithm 2.
    fn sr1(&self, x: &[f32]) -> Vec<Stops> {
        let n = self.problem.size() - 1;
        let m = (x.len() - n) / 2;
        let mut routes = vec![Vec::new(); m];
        for stop in sorted_by_key(1..=n, |stop| x[stop - 1]) {
            let vehicles =
                sorted_by_key(0..m, |j| self.squared_distance_to(stop, [x[n + j], x[n + m + j]]));
            if let Some(j) = vehicles.into_iter().find(|&j| self.insert_best(&mut routes[j], stop))
            {
                (0..self.passes).for_each(|_| self.two_opt(&mut routes[j]));
            }
        }
        routes
    }

    /// Algorithm 3.
    fn sr2(&self, x: &[f32]) -> Vec<Stops> {
        let mut routes = vec![Vec::new(); x.len() / 3];
        let mut open: Stops = (1..self.problem.size()).collect();
        for (route, circle) in routes.iter_mut().zip(x.chunks(3)) {
            let away = |stop| self.squared_distance_to(stop, [circle[0], circle[1]]);
            let mut misfits = 0;
            for stop in sorted_by_key(
                open.iter().copied().filter(|&s| away(s) <= circle[2] * circle[2]),
                away,
            ) {
                if misfits < self.misfits && !self.insert_best(route, stop) {
                    misfits += 1;
                }
            }
            open.retain(|stop| !route.contains(stop));
        }
        self.improve(&mut routes);
        for stop in sorted_by_key(open.into_iter(), |stop| -self.distance(0, stop)) {
            let nearness = |node: usize| (self.distance(stop, node), node);
            let closest = |j: usize| {
                sorted_by_key(routes[j].iter().copied(), nearness).first().copied().unwrap_or(0)
            };
            let mut candidates =
                sorted_by_key(0..routes.len(), |j| nearness(closest(j))).into_iter().map(|j| {
                    let at = routes[j].iter().position(|&s| s == closest(j)).unwrap_or(0);
                    (j, with_stop(&routes[j], at, stop))
                });
            if let Some((j, new)) = candidates.find(|(_, new)| self.verdict(new).is_feasible()) {
                routes[j] = new;
            }
        }
        self.improve(&mut routes);
        routes
    }
}

#[test]
fn the_tuned_decoders_give_the_plain_routes_on_every_instruction_set() {
    let mut incomplete = 0;
    for seed in 0..200 {
        let mut random = Random::new(seed);
        let mut problem = DenseProblem::new(varied_instance(seed));
        let (passes, delta) = (1 + random.integer(3), [0.1, 0.3, 2.0][random.integer(3)]);
        let (depot_leg, misfits) = (random.bernoulli(0.5), [1, 3, 20_000][random.integer(3)]);
        for kind in [&SR1, &SR2] {
            let mut given = Params::from_iter([("decoder", kind.name)]);
            given.0.insert("passes".into(), passes.into());
            given.0.insert("depot_leg".into(), depot_leg.into());
            if kind.name == "sr2" {
                given.0.insert("misfits".into(), misfits.into());
                given.0.insert("first_passes".into(), passes.into());
                given.0.insert(DELTA.name.into(), delta.into());
            }
            let configuration =
                Algorithm::named("glnpso").unwrap().configure(&given, StopRule::NONE).unwrap();
            let bounds = configuration.decoder(&problem).bounds();
            // Particles often sit on a bound, which makes ties.
            let mut draw = |b: &super::Bounds| {
                (random.uniform(-0.1, 1.1) as f32 * b.high).clamp(b.low, b.high)
            };
            let positions: Vec<Vec<f32>> =
                (0..3).map(|_| bounds.iter().map(&mut draw).collect()).collect();
            let plain =
                PlainDecoder { problem: &problem, passes, delta: delta as f32, depot_leg, misfits };
            let expected: Vec<Solution> = (positions.iter())
                .map(|x| if kind.name == "sr1" { plain.sr1(x) } else { plain.sr2(x) })
                .map(|routes| Solution::from_stops(routes.into_iter().filter(|r| !r.is_empty())))
                .collect();
            for level in simd_levels() {
                problem.simd = level;
                let mut decoder = configuration.decoder(&problem);
                for (position, expected) in positions.iter().zip(&expected).cycle().take(5) {
                    let score = decoder.decode(position);
                    assert_eq!(&decoder.solution(), expected, "{} with seed {seed}", kind.name);
                    let verdict = check(problem.instance(), expected);
                    assert_eq!(score.feasible, verdict.is_feasible());
                    assert!(!score.feasible || (score.cost - verdict.objective).abs() < 1e-7);
                    incomplete += usize::from(!score.feasible);
                }
            }
        }
    }
    assert!(incomplete > 0, "no case left a stop unserved");
}
