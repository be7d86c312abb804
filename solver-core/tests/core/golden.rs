//! Seeded results. If one changes, raise the revision of the algorithm or decoder, then accept the
//! new snapshot with `INSTA_UPDATE=always cargo test`. A line may never change under its old revision.

use sha2::{Digest, Sha256};
use vrplab_solver_core::{
    ALGORITHMS, DECODERS, Instance, Program, StopRule, check_outcome, generate::Recipe,
};

use crate::{configure, generated, read, search::one_way, solve};

fn instances() -> Vec<(&'static str, Instance)> {
    let mut limited = generated("cvrp", 40, 2);
    limited.vehicle_types[0].max_duration = Some(230.0);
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
        ("asymmetric", one_way(generated("cvrp", 30, 4))),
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
            let configuration =
                configure(algorithm.name, &params, StopRule::iterations(iterations));
            let before = lines.len();
            for (name, instance) in
                instances().iter().filter(|(_, instance)| configuration.fits(instance).is_ok())
            {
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

#[test]
fn instance_hashes_are_stable() {
    let hashes: Vec<String> =
        instances().iter().map(|(name, instance)| format!("{name} {}", instance.hash())).collect();
    insta::assert_snapshot!(hashes.join("\n"));
}
