//! Seeded results. If a result changes, raise the revision of the algorithm or decoder, then accept the
//! new snapshot with `INSTA_UPDATE=always cargo test`. A line may never change under its old revision.

use sha2::{Digest, Sha256};
use vrplab_solver_core::{
    ALGORITHMS, DECODERS, Goal, Instance, Program, StopRule, Window, check_outcome,
    generate::Recipe,
};

use crate::{configure, generated, read, search::asymmetric, solve};

/// Each stop gets a window that a vehicle can meet, in one of seven shifts.
fn with_windows(mut instance: Instance) -> Instance {
    instance.nodes[0].window = Some(Window { opens: 0.0, closes: 900.0 });
    for stop in instance.stops() {
        let opens = 80.0 * (stop % 7) as f64;
        instance.nodes[stop].window = Some(Window { opens, closes: opens + 150.0 });
        instance.nodes[stop].service = 5.0;
    }
    instance
}

fn vehicles_first(mut instance: Instance) -> Instance {
    instance.goal = Goal::VehiclesFirst;
    instance
}

/// Requests that must all be served, by a fleet that can.
fn required(requests: usize, seed: u64) -> Instance {
    let count = requests as f64;
    let recipe = Recipe::named("selective").unwrap().with("requests", count).unwrap();
    let mut instance = recipe.with("vehicles", count).unwrap().generate(seed).unwrap();
    instance.requests.iter_mut().for_each(|request| request.profit = None);
    vehicles_first(instance)
}

fn instances() -> Vec<(&'static str, Instance)> {
    let mut limited = generated("cvrp", 40, 2);
    limited.vehicle_types[0].max_duration = Some(230.0);
    let mut shifts = with_windows(generated("sca", 30, 9));
    shifts.vehicle_types[0].max_duration = Some(400.0);
    vec![
        ("cvrp", generated("cvrp", 60, 1)),
        ("duration", limited),
        ("soft windows", read(include_str!("eight.toml"))),
        (
            "requests",
            Recipe::named("mixed").unwrap().with("requests", 20.0).unwrap().generate(5).unwrap(),
        ),
        ("profits", Recipe::named("selective").unwrap().generate(6).unwrap()),
        ("pickups", generated("con", 30, 3)),
        ("asymmetric", asymmetric(generated("cvrp", 30, 4))),
        ("hard windows", with_windows(generated("cvrp", 40, 7))),
        ("windows and duration", shifts),
        ("vehicles first", vehicles_first(with_windows(generated("cvrp", 40, 8)))),
        ("requests, vehicles first", required(20, 10)),
        ("300 stops", generated("cvrp", 300, 11)),
        ("300 stops, vehicles first", vehicles_first(with_windows(generated("sca", 300, 12)))),
        ("260 requests", required(260, 13)),
    ]
}

#[test]
fn seeded_results_change_only_with_a_revision() {
    let mut lines = Vec::new();
    for algorithm in ALGORITHMS.iter().filter(|algorithm| algorithm.name != Program::ALGORITHM) {
        let takes_decoder = algorithm.params.iter().any(|param| param.name == "decoder");
        let decoders: Vec<&str> =
            if takes_decoder { DECODERS.iter().map(|d| d.name).collect() } else { vec![""] };
        for decoder in decoders {
            let params = if takes_decoder {
                format!(r#"{{"decoder": "{decoder}"}}"#)
            } else {
                "{}".to_owned()
            };
            let iterations = if algorithm.name == "sisr" { 7000 } else { 15 };
            let stopping_at = |stop| configure(algorithm.name, &params, stop);
            let configuration = stopping_at(StopRule::iterations(iterations));
            let before = lines.len();
            for (name, instance) in
                instances().iter().filter(|(_, instance)| configuration.fits(instance).is_ok())
            {
                let is_large = instance.nodes.len() > 256;
                let evaluations = Some(iterations.max(150)).filter(|_| is_large);
                let configuration = stopping_at(StopRule { evaluations, ..configuration.stop() });
                let findings = check_outcome(instance, &solve(&configuration, instance, 42));
                let routes = hex::encode(
                    &Sha256::digest(serde_json::to_vec(&findings.solution).unwrap())[..4],
                );
                let (revision, objective) = (configuration.revision(), findings.verdict.objective);
                lines.push(format!(
                    "{} {decoder} revision {revision} on {name}: {objective} {routes}",
                    algorithm.name
                ));
            }
            assert!(lines.len() > before, "no golden instance fits {} {decoder}", algorithm.name);
        }
    }
    insta::assert_snapshot!(lines.join("\n"));
}

/// Only a long run has a population.
#[test]
fn long_and_published_sisr_runs_change_only_with_a_revision() {
    let mut lines = Vec::new();
    let chosen = ["cvrp", "hard windows", "requests, vehicles first"];
    for (name, instance) in instances().iter().filter(|(name, _)| chosen.contains(name)) {
        for (params, iterations_per_stop) in [("{}", 6000), (r#"{"published": true}"#, 20)] {
            let stop = StopRule::iterations(iterations_per_stop * instance.stops().len() as u64);
            let configuration = configure("sisr", params, stop);
            let outcome = solve(&configuration, instance, 42);
            let (revision, last) = (configuration.revision(), outcome.trace.last().unwrap());
            lines.push(format!(
                "{params} revision {revision} on {name}: {} in iteration {}",
                last.objective, last.iteration
            ));
        }
    }
    insta::assert_snapshot!(lines.join("\n"));
}

#[test]
fn instance_hashes_are_stable() {
    let hashes: Vec<String> =
        instances().iter().map(|(name, instance)| format!("{name} {}", instance.hash())).collect();
    insta::assert_snapshot!(hashes.join("\n"));
}
