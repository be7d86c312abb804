//! The checker against PyVRP's and VROOM's own verdicts, on instances that mix the constraints of real fleets.
//! `VRPLAB_CASES` sets the number of instances.

use std::{collections::BTreeSet, process::Command};

use serde::Deserialize;
use vrplab_solver_core::{Feature::*, Solution, check, formats::read_instance};

use crate::lab::{finish, repository};

#[derive(Deserialize)]
struct Case {
    instance: String,
    verdicts: Vec<TheirVerdict>,
}

#[derive(Debug, Deserialize)]
struct TheirVerdict {
    routes: Vec<Vec<usize>>,
    feasible: bool,
    /// `None` if a limit on time is broken, since each solver then has its own idea of the duration.
    cost: Option<f64>,
}

fn assert_agrees_with(judge: &str, changes: &str) {
    let instances = std::env::var("VRPLAB_CASES").unwrap_or("50".to_owned());
    let script = repository("coordinator/tests/reference/fleet_verdicts.py");
    let ran = finish(Command::new("python3").args([&script, judge, &instances, changes]));
    assert_eq!(ran.code, 0, "{}", ran.err);
    let (mut features, mut counts) = (BTreeSet::new(), [0; 2]);
    for line in ran.out.lines() {
        let Case { instance: text, verdicts } = serde_json::from_str(line).unwrap();
        let instance = read_instance(&text).unwrap().instance;
        features.extend(instance.features());
        for theirs in verdicts {
            let ours = check(&instance, &Solution::from_stops(theirs.routes.clone()));
            assert!(
                ours.is_feasible() == theirs.feasible
                    && theirs.cost.is_none_or(|cost| cost == ours.objective),
                "{theirs:?}\nagainst {} with {:?}\n{text}",
                ours.objective,
                ours.violations
            );
            counts[usize::from(ours.is_feasible())] += 1;
        }
    }
    println!("{judge}: {} infeasible and {} feasible plans", counts[0], counts[1]);
    assert!(counts[0] < 4 * counts[1] && counts[1] < 4 * counts[0], "{counts:?}");
    let fleets = [LoadDimensions, DurationMatrix, Shifts, SeveralWindows, DistanceLimits];
    assert!(features.is_superset(&fleets.into()), "{features:?}");
    assert!(features.is_superset(&[DurationCosts, TravelTimeCosts].into()), "{features:?}");
}

#[test]
#[ignore = "needs python3 with experiments/rivals/requirements.txt"]
fn the_checker_agrees_with_pyvrp() {
    assert_agrees_with("pyvrp", "60");
}

#[test]
#[ignore = "needs python3 with experiments/rivals/requirements.txt"]
fn the_checker_agrees_with_vroom() {
    assert_agrees_with("vroom", "20");
}
