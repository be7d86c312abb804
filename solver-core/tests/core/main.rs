//! Tests of the solver core through its public interface.

mod checker;
mod data_sets;
mod exhaustive;
mod formats;
mod golden;
mod mixed_variants;
mod public_formats;
mod real_fleets;
mod requests;
mod search;
mod stop_tables;
mod variant_files;
mod variants;
mod vroom_files;
mod windows;

use std::cell::Cell;

use vrplab_solver_core::{
    Algorithm, Configuration, Host, Instance, Outcome, Params, Problem, Solution, StopRule,
    Verdict, check, formats::read_instance, generate::Recipe,
};

/// A clock that advances by a millisecond each time it is read.
#[derive(Default)]
struct FakeClock(Cell<u32>);

impl Host for FakeClock {
    fn cpu_seconds(&self) -> f64 {
        f64::from(self.0.replace(self.0.get() + 1)) / 1000.0
    }
}

fn configure(algorithm: &str, params: &str, stop: StopRule) -> Configuration {
    let params: Params = serde_json::from_str(params).unwrap();
    Algorithm::named(algorithm).unwrap().configure(&params, stop).unwrap()
}

fn solve(configuration: &Configuration, instance: &Instance, seed: u64) -> Outcome {
    configuration.solve(&Problem::new(instance.clone()), seed, &FakeClock::default()).unwrap()
}

fn generated(family: &str, customers: usize, seed: u64) -> Instance {
    Recipe::named(family)
        .unwrap()
        .with("customers", customers as f64)
        .unwrap()
        .generate(seed)
        .unwrap()
}

fn read(text: &str) -> Instance {
    read_instance(text).unwrap().instance
}

fn solution(routes: &[&[usize]]) -> Solution {
    Solution::from_stops(routes.iter().map(|stops| stops.to_vec()))
}

fn verdict(instance: &Instance, routes: &[&[usize]]) -> Verdict {
    check(instance, &solution(routes))
}

fn violations(instance: &Instance, routes: &[&[usize]]) -> Vec<String> {
    verdict(instance, routes).violations.iter().map(ToString::to_string).collect()
}

/// The depot and three stops on the corners of a 3 by 4 rectangle.
const RECTANGLE: &str = "\
NAME : rectangle
TYPE : CVRP
DIMENSION : 4
CAPACITY : 0.3
EDGE_WEIGHT_TYPE : EUC_2D
NODE_COORD_SECTION
1 0 0
2 3 0
3 3 4
4 0 4
DEMAND_SECTION
1 0
2 0.1
3 0.2
4 0.3
DEPOT_SECTION
1
-1
EOF
";

/// `RECTANGLE` with further headers or sections.
fn rectangle_with(lines: &str) -> String {
    RECTANGLE.replace("EOF", lines)
}
