//! No rival may lose through its adapter: it finds a feasible solution whenever `sisr` does, and on
//! tiny instances one that is as good. `VRPLAB_CASES` sets the number of instances for each rival.

mod odd_instances;

use odd_instances::{TINY, odd_instance};
use serde_json::Value;
use vrplab_solver_core::Feature::{self, *};

use crate::lab::{Lab, assert_contains, repository, words};

/// Each rival's list begins with that of the one before.
#[rustfmt::skip]
const FEATURES: [Feature; 31] = [
    Capacities, DistanceMatrix,
    LimitedFleet, ServiceTimes, DurationLimits,
    TimeWindows, TravelTimes, Pickups, PairedRequests, SharedLocations, SeveralDepots, MixedFleet, ForbiddenArcs,
    VehicleCosts, LoadDimensions, DurationMatrix, Shifts, SeveralWindows, DistanceLimits, DurationCosts,
    TravelTimeCosts, StopsAndRequests, AllowedClients, OpenRoutes, VehiclesFirst,
    Penalties,
    Prizes, Backhauls, Reloads, ReleaseTimes, Groups,
];

/// The row that `solve` prints, or else its message.
fn solve(lab: &Lab, algorithm: &str) -> Result<Value, String> {
    let ran = lab.run(&words(&format!("solve odd.toml --format json --algorithm {algorithm}")));
    let rows: Value = serde_json::from_str(&ran.out).map_err(|_| ran.err.clone())?;
    if rows[0]["feasible"] == true { Ok(rows[0].clone()) } else { Err(ran.err) }
}

/// `rival` is a name with a stop rule. It has the features up to `last`, and gives one of `refusals` for what it lacks.
fn assert_matches_sisr(rival: &str, last: Feature, refusals: &[&str]) {
    let features = &FEATURES[..=FEATURES.iter().position(|&feature| feature == last).unwrap()];
    let cases =
        std::env::var("VRPLAB_CASES").map_or(features.len().max(12), |n| n.parse().unwrap());
    let (lab, mut compared, mut misses) = (Lab::new(), 0, Vec::new());
    for seed in 0..cases {
        let instance = odd_instance(seed, features, !features.contains(&TimeWindows));
        lab.write("odd.toml", &instance.toml);
        let Ok(ours) = solve(&lab, "sisr --iterations 500") else { continue };
        let theirs = match solve(&lab, rival) {
            Ok(row) => row,
            Err(message) if refusals.iter().any(|&cause| message.contains(cause)) => continue,
            Err(message) if message.contains("infeasible") => {
                misses.push(format!("seed {seed}: {message}{}", instance.toml));
                continue;
            }
            Err(message) => panic!("seed {seed}: {message}{}", instance.toml),
        };
        compared += 1;
        let number = |row: &Value, column: &str| row[column].as_f64().unwrap();
        let (best, found) = (number(&ours, "objective"), number(&theirs, "objective"));
        // Where vehicles come first, their weight would hide any loss of distance.
        let tolerance = 1e-4 * best.min(100.0 * number(&ours, "distance")) + 1e-12 * best;
        // AILS-II opens a route only to mend an overload.
        let needs_more_routes =
            rival.starts_with("ails2") && number(&ours, "vehicles") > number(&theirs, "vehicles");
        let is_blind = rival.starts_with("vroom") && instance.pays_for_waiting;
        if instance.stops <= TINY && found > best + tolerance && !needs_more_routes && !is_blind {
            misses.push(format!("seed {seed}: {found} against {best}\n{}", instance.toml));
        }
    }
    println!("{rival}: {compared} feasible, {} misses\n{}", misses.len(), misses.join("\n\n"));
    assert!(2 * compared > cases, "only {compared} of {cases} instances were compared");
    // A heuristic has some misses of its own, but none on the first seeds.
    assert!(misses.len() <= cases / 30, "{} misses in {cases} instances", misses.len());
}

#[test]
#[ignore = "needs python3 with experiments/rivals/requirements.txt"]
fn ails2_loses_nothing_through_its_adapter() {
    let refusals = ["at least three stops", "simple fractions of the capacity"];
    assert_matches_sisr("ails2 --iterations 300", DistanceMatrix, &refusals);
}

#[test]
#[ignore = "needs python3 with experiments/rivals/requirements.txt"]
fn hgs_loses_nothing_through_its_adapter() {
    assert_matches_sisr("hgs --stall 3000", DurationLimits, &["at least three stops"]);
}

#[test]
#[ignore = "needs python3 with experiments/rivals/requirements.txt"]
fn vroom_loses_nothing_through_its_adapter() {
    let refusals = ["duration limits together with time windows", "only a detour"];
    assert_matches_sisr("vroom --seconds 5", VehiclesFirst, &refusals);
}

#[test]
#[ignore = "needs python3 with experiments/rivals/requirements.txt"]
fn ortools_loses_nothing_through_its_adapter() {
    assert_matches_sisr("ortools --seconds 0.5", Penalties, &[]);
}

#[test]
#[ignore = "needs python3 with experiments/rivals/requirements.txt"]
fn pyvrp_loses_nothing_through_its_adapter() {
    let refusals = ["for a stop of a paired request", "travel time together with a distance limit"];
    assert_matches_sisr("pyvrp --iterations 1000", Groups, &refusals);
}

/// A CVRP whose customers lie on a line, one unit apart.
fn line(customers: usize, demand: f64, vehicle: &str) -> String {
    let customer = |x| format!("{{ id = 'c{x}', x = {x}, y = 0, delivery = {demand:?} }}");
    let customers = Vec::from_iter((1..=customers).map(customer)).join(", ");
    format!("locations = [{{ id = 'd', x = 0, y = 0 }}, {customers}]\nvehicles = [{vehicle}]")
}

#[test]
#[ignore = "needs python3 with experiments/rivals/requirements.txt"]
fn each_rival_has_a_vehicle_for_every_bulky_demand() {
    let lab = Lab::new();
    lab.write("odd.toml", line(60, 52.0, "{ start = 'd', capacity = 100 }"));
    for rival in [
        "hgs --stall 100",
        "ails2 --iterations 10",
        "pyvrp --iterations 10",
        "vroom --seconds 1",
        "ortools --seconds 1",
    ] {
        // 2 × (1 + … + 60)
        assert_eq!(solve(&lab, rival).unwrap()["objective"], 3660.0, "{rival}");
    }
}

#[test]
#[ignore = "needs python3 with experiments/rivals/requirements.txt"]
fn ails2_searches_on_where_two_demands_nearly_fill_a_vehicle() {
    let lab = Lab::new();
    lab.write("odd.toml", line(40, 34.0, "{ start = 'd', capacity = 100 }"));
    // 2 × (2 + 4 + … + 40)
    assert_eq!(solve(&lab, "ails2 --seconds 1").unwrap()["objective"], 840.0);
}

#[test]
#[ignore = "needs python3 with experiments/rivals/requirements.txt"]
fn pyvrp_begins_as_with_its_own_defaults() {
    let lab = Lab::new();
    let exact = lab.ok(&words("instances generate cvrp --customers 80")).out;
    lab.write("town.vrp", exact.replace("EXACT_2D", "EUC_2D"));
    let plain = "import pyvrp; data = pyvrp.read('town.vrp', 'round'); \
                 print(pyvrp.solve(data, pyvrp.stop.MaxIterations(100), seed=1).cost())";
    let with_defaults: f64 = lab.tool("", &["python3", "-c", plain]).trim().parse().unwrap();
    let ours = lab.json(&words("solve town.vrp --algorithm pyvrp --iterations 100"));
    assert_eq!(ours[0]["objective"], with_defaults);
}

#[test]
#[ignore = "needs python3 with experiments/rivals/requirements.txt"]
fn pyvrps_own_reader_sees_the_load_dimensions_and_distance_limits_that_we_write() {
    let script = repository("experiments/rivals/plain_pyvrp.py");
    let lab = Lab::with_grid(&format!(
        "instances = ['loads.toml', 'limits.toml']\n\
         algorithm = [{{ name = 'command', command = ['python3', {script:?}, '{{instance}}', '0.1', '1'] }}]"
    ));
    let loads = line(3, 1.0, "{ start = 'd', capacity = [9, 8] }");
    lab.write("loads.toml", loads.replace("delivery = 1.0", "delivery = [1, 4], pickup = [0, 1]"));
    let vehicles = "{ count = 1, start = 'd', capacity = 9, max_distance = 5 }, \
                    { count = 1, start = 'd', capacity = 9, max_distance = 6, fixed_cost = 1 }";
    lab.write("limits.toml", line(3, 1.0, vehicles));
    lab.ok(&["run", "grid.toml"]);
    // One vehicle carries two loads, 2 × 3 + 2 × 1. Only the dearer vehicle may drive 2 × 3.
    assert_eq!(lab.rows("SELECT objective FROM results ORDER BY instance DESC"), ["8", "7"]);
}

#[test]
#[ignore = "needs python3 with experiments/rivals/requirements.txt"]
fn an_adapter_that_runs_as_a_program_refuses_the_features_that_it_lacks() {
    for rival in ["hgs", "ails2"] {
        let [script, shared] = [&format!("run_{rival}"), "integer_model"]
            .map(|name| repository(&format!("experiments/rivals/{name}.py")));
        let lab = Lab::with_grid(&format!(
            "instances = ['odd.toml']\nalgorithm = [{{ name = 'command', files = [{script:?}, {shared:?}], \
             command = ['python3', {script:?}, '{{instance}}', '{{output}}', '1'], input = 'json' }}]"
        ));
        lab.write("odd.toml", line(3, 1.0, "{ start = 'd', capacity = 9, duration_cost = 1 }"));
        lab.run(&["run", "grid.toml"]);
        let errors = lab.rows("SELECT error FROM results").concat();
        assert_contains(&errors, "does not handle costs of duration");
    }
}

#[test]
#[ignore = "needs python3 with experiments/rivals/requirements.txt"]
fn a_vehicle_that_cannot_reach_its_end_stays_idle() {
    let lab = Lab::new();
    let vehicles =
        "{ count = 2, start = 'd', end = 'c3', max_duration = 2 }, { count = 1, start = 'd' }";
    lab.write("odd.toml", line(3, 0.0, vehicles));
    for rival in ["pyvrp --iterations 10", "vroom --seconds 1", "ortools --seconds 0.5"] {
        // The last vehicle drives to 3 and back.
        assert_eq!(solve(&lab, rival).unwrap()["objective"], 6.0, "{rival}");
    }
}
