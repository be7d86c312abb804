//! Outside code against every documented item of the releases 9fcd3de and da03369. If this no longer
//! compiles or passes, mend the crate: a line here may be added, but not changed.

#![expect(deprecated, reason = "a released name stays as an alias")]

use std::{
    collections::BTreeMap,
    error::Error,
    fmt::{Debug, Display},
    ops::Range,
    panic::RefUnwindSafe,
    str::FromStr,
};

use serde::{Serialize, de::DeserializeOwned};
use serde_json::Value;
use vrplab_solver_core::{
    ALGORITHMS, Algorithm, Configuration, Convention, DECODERS, DecoderKind, Distances, Findings,
    Generation, Goal, Host, InputForm, Instance, InvalidInstance, MAX_NODES, Misfit, Node, Origin,
    Outcome, Param, ParamError, Params, Problem, Program, Request, Rounding, Route, SoftWindows,
    Solution, StopRule, Swarms, TracePoint, Unsolvable, VehicleType, Verdict, Violation, Visit,
    Window, check, check_outcome, ensure_solvable,
    formats::{
        Claim, InstanceFile, ParseError, SolutionFile, decode_names, decode_text, read_instance,
        read_plan, read_solution, write_solution, write_vrplib,
    },
    generate::Recipe,
};

/// Compiles only if each type has the bounds.
macro_rules! implement {
    ([$($bounds:tt)+] $($kind:ty),+) => {{
        fn has<T: $($bounds)+>() {}
        $(has::<$kind>();)+
    }};
}

/// Compiles only if each field has the type.
macro_rules! fields {
    ($kind:ty { $($field:ident: $type:ty),+ }) => {
        $(let _: fn(&mut $kind) -> &mut $type = |value| &mut value.$field;)+
    };
}

const _TRAITS: fn() = || {
    implement!([Debug + Send + Sync + Unpin + RefUnwindSafe] Algorithm, DecoderKind, Problem, Configuration, Param);
    implement!([Clone] Configuration);
    implement!([Copy] Param);
    implement!([Clone + Debug + PartialEq + Send + Sync + Unpin + RefUnwindSafe]
        Claim, Convention, Distances, Findings, Generation, Goal, InputForm, Instance, InstanceFile,
        InvalidInstance, Misfit, Node, Origin, Outcome, ParamError, Params, ParseError, Program,
        Recipe, Request, Rounding, Route, SoftWindows, Solution, SolutionFile, StopRule, Swarms,
        TracePoint, Unsolvable, VehicleType, Verdict, Violation, Visit, Window);
    implement!([Copy] Claim, Convention, Goal, InputForm, Node, Origin, Request, Rounding,
        SoftWindows, StopRule, Swarms, TracePoint, VehicleType, Visit, Window);
    implement!([Eq] Convention, Goal, InputForm, InvalidInstance, Misfit, Origin, ParamError,
        ParseError, Rounding, Route, Solution, Swarms, Unsolvable);
    implement!([Default] Findings, Generation, Goal, InputForm, Node, Outcome, Params, Request,
        Route, Solution, SolutionFile, StopRule, VehicleType, Verdict);
    implement!([Serialize + DeserializeOwned] Distances, Goal, InputForm, Instance, Node, Params,
        Program, Request, Rounding, Route, SoftWindows, Solution, StopRule, TracePoint, VehicleType, Window);
    implement!([Error] InvalidInstance, Misfit, ParamError, ParseError, Unsolvable, Violation);
    implement!([Display] Convention, Goal, StopRule);
    implement!([FromStr<Err = String>] Convention, Goal);
    implement!([From<Instance>] InstanceFile);
    implement!([FromIterator<(&'static str, u64)> + FromIterator<(String, Value)>] Params);
};

const _FIELDS: fn() = || {
    fields!(Instance { depots: usize, nodes: Vec<Node>, coordinates: Vec<[f64; 2]>, distances: Distances,
        vehicle_types: Vec<VehicleType>, speed: f64, soft_windows: Option<SoftWindows>,
        requests: Vec<Request>, goal: Goal });
    fields!(Node { delivery: f64, pickup: f64, service: f64, window: Option<Window>,
        location: Option<usize>, visit_time: f64 });
    fields!(Request { pickup: usize, delivery: usize, amount: f64, penalty: Option<f64>, profit: Option<f64> });
    fields!(VehicleType { count: Option<usize>, capacity: Option<f64>, start: usize, end: usize,
        max_duration: Option<f64>, fixed_cost: f64, distance_cost: f64 });
    fields!(Verdict { objective: f64, distance: f64, vehicles: usize, unserved: usize, profit: Option<f64>,
        violations: Vec<Violation>, schedule: Vec<Visit> });
    fields!(Visit { route: usize, stop: usize, arrival: f64, start: f64, load: f64 });
    fields!(Findings { solution: Solution, verdict: Verdict, hypervolume: Option<f64>,
        front: Vec<(Solution, Verdict)> });
    fields!(Outcome { solution: Solution, front: Vec<Solution>, claimed_objective: Option<f64>, iterations: u64,
        evaluations: u64, cpu_seconds: f64, seconds_to_best: f64, trace: Vec<TracePoint>,
        peak_memory_mb: Option<f64> });
    fields!(Algorithm { name: &'static str, revision: u32, summary: &'static str,
        params: &'static [Param], default_stop: StopRule });
    fields!(DecoderKind { name: &'static str, revision: u32, summary: &'static str, params: &'static [Param] });
    fields!(Param { name: &'static str, help: &'static str, origin: Origin });
    fields!(Program { command: Vec<String>, files: BTreeMap<String, String>, input: InputForm,
        memory_mb: Option<u64>, grace_seconds: Option<f64> });
    fields!(InstanceFile { instance: Instance, node_ids: Vec<usize> });
    fields!(SolutionFile { solution: Solution, claim: Option<Claim>, front: Vec<Solution>,
        iterations: Option<u64>, evaluations: Option<u64> });
};

/// These types are not `non_exhaustive`, so they can gain no field and no variant.
const _LITERALS: fn() = || {
    let _ = StopRule {
        iterations: Some(1_u64),
        evaluations: Some(1_u64),
        stall: Some(1_u64),
        seconds: Some(1_f64),
    };
    let _ = Solution { routes: vec![Route { vehicle: 0_usize, stops: vec![1_usize] }] };
    let _ = (
        Window { opens: 0_f64, closes: 1_f64 },
        SoftWindows { early: 0_f64, late: 1_f64, wait: true },
    );
    let _ = TracePoint { iteration: 1_u64, evaluations: 1_u64, seconds: 1_f64, objective: 1_f64 };
    let _ = Generation {
        evaluations: 1_u64,
        cpu_seconds: 1_f64,
        leader: Some((1_f64, vec![1_f32])),
        record: Some(vec![1_f32]),
    };
    let _ =
        (Swarms { masters: 1_usize, slaves: 1_usize }, Claim { cost: 1_f64, decimals: 0_usize });
    let _ = (
        Params(BTreeMap::<String, Value>::new()),
        ParamError { name: String::new(), message: String::new() },
    );
    let _ = ParseError { line: Some(1_usize), message: String::new() };
    let _ = [
        Distances::Matrix(vec![1_f64]),
        Distances::Rounded { rounding: Rounding::Up, scale: 1_f64 },
    ];
    let _ = |distances| match distances {
        Distances::Exact | Distances::Att | Distances::Geo | Distances::Matrix(_) => (),
        Distances::Rounded {
            rounding: Rounding::Nearest | Rounding::Down | Rounding::Up,
            scale: _,
        } => (),
    };
    let _ = |(Convention::Exact | Convention::Round | Convention::Truncate1): Convention| ();
    let _ = |(Origin::Paper | Origin::Ours): Origin| ();
    let _ = (
        [Goal::Cost, Goal::VehiclesFirst, Goal::ProfitDistance],
        [InputForm::Vrplib, InputForm::Json],
    );
    let (route, stop, pickup, delivery, count, time) =
        (1_usize, 1_usize, 1_usize, 1_usize, 1_usize, 1_f64);
    let _ = [
        Violation::UnknownStop { route, stop },
        Violation::UnknownVehicle { route },
        Violation::VehicleReused { route },
        Violation::Repeated { stop, visits: count },
        Violation::Split { pickup, delivery },
        Violation::Reversed { route, pickup, delivery },
        Violation::Unserved { stops: vec![stop] },
        Violation::FleetExceeded { used: count, fleet: count },
        Violation::Overloaded { route, after: Some(stop), load: time, capacity: time },
        Violation::TooLong { route, duration: time, limit: time },
        Violation::Late { route, stop, arrival: time, closes: time },
        Violation::LateReturn { route, arrival: time, closes: time },
    ];
};

const _: (usize, [Convention; 3], [&str; 5], [&str; 2], [StopRule; 2]) = (
    MAX_NODES,
    Convention::ALL,
    Program::KEYS,
    [Program::ALGORITHM, Program::OUTPUT_FILE],
    [StopRule::NONE, StopRule::iterations(1)],
);

#[expect(clippy::type_complexity, reason = "the signatures are the point")]
const _SIGNATURES: fn() = || {
    let _: (&'static [&'static Algorithm], &'static [&'static DecoderKind]) =
        (ALGORITHMS, DECODERS);
    let _: fn(&Instance, &Solution) -> Verdict = check;
    let _: fn(&Instance, &Outcome) -> Findings = check_outcome;
    let _: fn(&Instance) -> Result<(), Unsolvable> = ensure_solvable;
    let _: fn(&Verdict) -> bool = Verdict::is_feasible;

    let _: fn(Vec<Node>, Vec<[f64; 2]>, Distances, VehicleType) -> Instance = Instance::new;
    let _: fn(&Instance) -> Range<usize> = Instance::stops;
    let _: [fn(&Instance, usize, usize) -> f64; 2] = [Instance::distance, Instance::travel_time];
    let _: [fn(&Instance) -> bool; 3] =
        [Instance::cost_is_distance, Instance::has_pickups, Instance::has_windows];
    let _: fn(&Instance, usize) -> Option<(usize, &Request)> = Instance::request_at;
    let _: fn(&Instance) -> Option<usize> = Instance::fleet;
    let _: fn(&Instance, usize) -> Option<&VehicleType> = Instance::vehicle;
    let _: [fn(&Instance) -> String; 2] = [Instance::to_json, Instance::hash];
    let _: fn(&[u8]) -> Result<Instance, InvalidInstance> = Instance::from_json;
    let _: fn(&Instance) -> Result<(), InvalidInstance> = Instance::validate;
    let _: [fn(&Instance) -> f64; 2] = [Instance::vehicle_weight, Instance::reference_distance];
    let _: fn(&Instance) -> Vec<[f64; 2]> = Instance::layout;
    let _: fn(&Request) -> bool = Request::is_optional;
    let _: fn(&Distances) -> bool = Distances::is_euclidean;
    let _: fn(&Distances) -> String = Distances::name;
    let _: fn(Convention) -> Distances = Convention::distances;
    let _: fn(Vec<Vec<usize>>) -> Solution = Solution::from_stops;
    let _: fn(Vec<TracePoint>) -> Vec<TracePoint> = TracePoint::thinned;
    let _: fn(&StopRule) -> String = StopRule::to_json;

    let _: fn(&str) -> Result<&'static Algorithm, String> = Algorithm::named;
    let _: fn(&Algorithm, &Params) -> Result<Vec<&'static Param>, ParamError> =
        Algorithm::params_for;
    let _: fn(&'static Algorithm, &Params, StopRule) -> Result<Configuration, ParamError> =
        Algorithm::configure;
    let _: fn(&Param) -> Value = Param::default_value;
    let _: fn(&Param) -> String = Param::allowed;
    let _: fn(&Params) -> String = Params::to_json;
    let _: fn(&str, &str, &str) -> Result<Configuration, String> = Configuration::from_json;
    let _: fn(&Configuration) -> &'static Algorithm = Configuration::algorithm;
    let _: fn(&Configuration) -> &Params = Configuration::params;
    let _: fn(&Configuration) -> StopRule = Configuration::stop;
    let _: fn(&Configuration) -> Option<&Program> = Configuration::program;
    let _: fn(&Configuration) -> Vec<&'static str> =
        |configuration| configuration.parts().collect();
    let _: fn(&Configuration) -> u32 = Configuration::revision;
    let _: fn(&Configuration, &Instance) -> Result<(), Misfit> = Configuration::fits;
    let _: fn(&Configuration, &Problem, u64, &dyn Host) -> Result<Outcome, Misfit> =
        Configuration::solve;
    let _: fn(&Configuration) -> Option<Swarms> = Configuration::distributed_swarms;
    let _: fn(&Configuration, &Problem, u64, usize, &dyn Host, &mut dyn FnMut(Generation) -> bool) =
        Configuration::run_slave;
    let _: fn(Instance) -> Problem = Problem::new;
    let _: fn(&Problem) -> &Instance = Problem::instance;

    let _: fn(&str) -> bool = Program::is_safe_path;
    let _: fn(&Program) -> &'static str = Program::input_file;
    let _: fn(&Program, &Instance) -> Option<String> = Program::input_text;
    let _: fn(&Program, StopRule, u64) -> Result<Vec<String>, String> = Program::arguments;
    let _: fn(&Program, &str) -> bool = Program::names;
    let _: fn(&Program, StopRule) -> f64 = Program::deadline;
    let _: fn(&Program) -> &str = Program::title;

    let _: [fn(&[u8]) -> Result<String, ParseError>; 2] = [decode_text, decode_names];
    let _: fn(&str) -> Result<InstanceFile, ParseError> = read_instance;
    let _: fn(&str, &InstanceFile) -> Result<SolutionFile, ParseError> = read_solution;
    let _: fn(&str, &Instance) -> Result<SolutionFile, ParseError> = read_plan;
    let _: fn(&Solution, f64) -> String = write_solution;
    let _: fn(&Instance, &str) -> Option<String> = write_vrplib;
    let _: fn(&Claim, f64) -> bool = Claim::agrees_with;
    let _: fn(&str, Option<Range<usize>>, String) -> ParseError = ParseError::within;

    let _: fn(&str) -> Result<Recipe, String> = Recipe::named;
    let _: fn(Recipe, &str, f64) -> Result<Recipe, String> = Recipe::with;
    let _: fn(Recipe, &str, Instance) -> Result<Recipe, String> = Recipe::derived_from;
    let _: fn(&Recipe, u64) -> String = Recipe::name;
    let _: fn(&Recipe, u64) -> Result<String, String> = Recipe::text;
    let _: fn(&Recipe, u64) -> Result<Instance, String> = Recipe::generate;
};

/// What da03369 added.
const _VARIANTS_AND_PROGRAMS: fn() = || {
    fields!(Instance { allowed_clients: BTreeMap<usize, Vec<usize>>, reload_depots: BTreeMap<usize, Vec<usize>> });
    fields!(Instance { mutually_exclusive_groups: Vec<Vec<usize>>, backhauls_alone: bool, open_routes: bool });
    fields!(Node { prize: Option<f64>, release_time: f64, is_backhaul: bool });
    fields!(VehicleType { max_reloads: Option<usize> });
    fields!(Visit { trip: usize });
    fields!(SolutionFile { metrics: BTreeMap<String, f64> });
    fields!(Program { output: Option<String>, persistent: bool, hashes: BTreeMap<String, String> });

    let _: fn(&Instance) -> f64 = Instance::forbidden_from;
    let _: [fn(&Instance) -> bool; 2] = [Instance::is_spoilt_by_rounding, Instance::has_reloads];
    let _: fn(&Instance, usize) -> Option<usize> = Instance::type_of;
    let _: fn(&Instance, usize, usize) -> bool = Instance::may_serve;
    let _: fn(&Instance) -> Vec<usize> = |instance| instance.required_stops().collect();
    let _: fn(&Program, StopRule, u64) -> Result<Option<String>, String> = Program::output_pattern;
    let _: [&str; 3] = [Program::OUTPUT_KEY, Program::PERSISTENT_KEY, Program::HASHES_KEY];
    let _ = InputForm::Cvrplib;

    let (route, stop, count) = (1_usize, 1_usize, 1_usize);
    let _ = [
        Violation::ForbiddenArc { route, from: stop, to: stop },
        Violation::Barred { route, stop },
        Violation::DeliveryAfterBackhaul { route, stop, backhaul: stop },
        Violation::BackhaulsAlone { route, backhaul: stop },
        Violation::BarredReload { route, depot: stop },
        Violation::TooManyReloads { route, reloads: count, limit: count },
        Violation::ReleasedTooLate { route, stop, release_time: 1_f64 },
        Violation::GroupUnserved { group: count, stops: vec![stop] },
        Violation::GroupOverserved { group: count, stops: vec![stop] },
    ];
};

/// A host with only what the trait requires.
struct Stopped;

impl Host for Stopped {
    fn cpu_seconds(&self) -> f64 {
        0.0
    }
}

/// A host with every method.
struct Cancelled;

impl Host for Cancelled {
    fn cpu_seconds(&self) -> f64 {
        0.0
    }

    fn is_cancelled(&self) -> bool {
        true
    }

    fn has_remote_slaves(&self) -> bool {
        false
    }

    fn next_generation(&self, _: usize) -> Option<Generation> {
        None
    }
}

#[test]
fn an_instance_is_built_hashed_solved_and_checked() {
    let mut nodes = vec![Node::default(); 3];
    (nodes[1].delivery, nodes[2].delivery) = (1.0, 2.0);
    let mut vehicles = VehicleType::default();
    vehicles.capacity = Some(3.0);
    let points = vec![[0.0, 0.0], [3.0, 0.0], [3.0, 4.0]];
    let instance = Instance::new(nodes, points, Convention::Round.distances(), vehicles);
    let json = concat!(
        r#"{"depots":1,"nodes":[{},{"delivery":1.0},{"delivery":2.0}],"#,
        r#""coordinates":[[0.0,0.0],[3.0,0.0],[3.0,4.0]],"#,
        r#""distances":{"rounded":{"rounding":"nearest","scale":1.0}},"#,
        r#""vehicle_types":[{"capacity":3.0}]}"#,
    );
    assert_eq!(instance.to_json(), json);
    assert_eq!(Instance::from_json(json.as_bytes()).as_ref(), Ok(&instance));

    let configuration = Configuration::from_json("sisr", "{}", r#"{"iterations":10}"#).unwrap();
    let problem = Problem::new(instance.clone());
    let outcome = configuration.solve(&problem, 1, &Stopped).unwrap();
    assert_eq!(check_outcome(&instance, &outcome).verdict.objective, 3.0 + 4.0 + 5.0);
    assert!(configuration.solve(&problem, 1, &Cancelled).unwrap().iterations < 10);
}

#[test]
fn the_names_stay() {
    for name in ["glnpso", "pso", "mcpso", "ga", "h-pso", "mopso", "exact-front", "sisr", "command"]
    {
        assert_eq!(Algorithm::named(name).unwrap().name, name);
    }
    for name in ["hgs", "ails2", "pyvrp", "vroom", "ortools"] {
        assert_eq!(Algorithm::named(name).unwrap().name, name);
    }
    let decoders = Vec::from_iter(DECODERS.iter().map(|decoder| decoder.name));
    assert_eq!(decoders[..6], ["sr1", "sr2", "sd1", "sd2", "sd3", "vehicle-order"]);
    assert_eq!(Program::KEYS, ["command", "files", "input", "memory_mb", "grace_seconds"]);
    assert!(ALGORITHMS[0].params[0].allowed().starts_with("sr1, sr2, sd1"));
}
