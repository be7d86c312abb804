//! Conversions between the solver core's types and the protocol's.

use std::collections::BTreeMap;

use vrplab_proto as proto;
use vrplab_solver_core::{
    Algorithm, Clock, DECODERS, Feature, Generation, Outcome, Param, Program, Route, Solution,
    TracePoint,
};

/// The revision of every algorithm and decoder in this build.
pub fn revisions() -> BTreeMap<String, u32> {
    let algorithms = Algorithm::all().map(|algorithm| (algorithm.name, algorithm.revision));
    let decoders = DECODERS.iter().map(|decoder| (decoder.name, decoder.revision));
    algorithms.chain(decoders).map(|(name, revision)| (name.to_owned(), revision)).collect()
}

/// The parameters and features of every algorithm and decoder in this build.
pub fn capabilities() -> BTreeMap<String, proto::Capabilities> {
    let entry = |name: &str, params: &[Param], features: Vec<Feature>| {
        let parameters = params.iter().map(|param| param.name.to_owned()).collect();
        let features = features.iter().map(Feature::to_string).collect();
        (name.to_owned(), proto::Capabilities { parameters, features })
    };
    let algorithms = Algorithm::all().map(|a| entry(a.name, a.params, a.supported_features()));
    let mut all: BTreeMap<_, _> = algorithms
        .chain(DECODERS.iter().map(|d| entry(d.name, d.params, d.supported_features())))
        .collect();
    let of_commands = all.entry(Program::ALGORITHM.to_owned()).or_default();
    of_commands.parameters.extend(Program::CAPABILITIES.map(str::to_owned));
    for algorithm in Algorithm::all() {
        let own = all.entry(algorithm.name.to_owned()).or_default();
        own.parameters.push(Clock::WALL_LIMIT.to_owned());
        own.parameters.extend(
            algorithm.has_warm_start().then(|| Algorithm::WARM_START_CAPABILITY.to_owned()),
        );
    }
    all
}

/// Converts an outcome to its message.
pub fn encode_outcome(outcome: &Outcome) -> proto::Outcome {
    let narrow = |number: usize| u32::try_from(number).unwrap_or(u32::MAX);
    let route = |route: &Route| proto::Route {
        vehicle: narrow(route.vehicle),
        stops: route.stops.iter().copied().map(narrow).collect(),
    };
    let point = |&TracePoint { iteration, evaluations, seconds, objective }: &TracePoint| {
        proto::TracePoint { iteration, evaluations, seconds, objective }
    };
    let routes = |solution: &Solution| solution.routes.iter().map(route).collect();
    proto::Outcome {
        routes: routes(&outcome.solution),
        front: outcome.front.iter().map(routes).map(|routes| proto::Plan { routes }).collect(),
        claimed_objective: outcome.claimed_objective,
        iterations: outcome.iterations,
        evaluations: outcome.evaluations,
        cpu_seconds: outcome.cpu_seconds,
        seconds_to_best: outcome.seconds_to_best,
        trace: outcome.trace.iter().map(point).collect(),
        peak_memory_mb: outcome.peak_memory_mb,
    }
}

/// Converts a message to an outcome, without validating anything.
pub fn decode_outcome(message: proto::Outcome) -> Outcome {
    let route = |route: proto::Route| Route {
        vehicle: route.vehicle as usize,
        stops: route.stops.into_iter().map(|stop| stop as usize).collect(),
    };
    let point = |proto::TracePoint { iteration, evaluations, seconds, objective }| TracePoint {
        iteration,
        evaluations,
        seconds,
        objective,
    };
    let solution = |routes: Vec<_>| Solution { routes: routes.into_iter().map(route).collect() };
    let mut outcome = Outcome::default();
    outcome.solution = solution(message.routes);
    outcome.front = message.front.into_iter().map(|member| solution(member.routes)).collect();
    outcome.claimed_objective = message.claimed_objective;
    outcome.iterations = message.iterations;
    outcome.evaluations = message.evaluations;
    outcome.cpu_seconds = message.cpu_seconds;
    outcome.seconds_to_best = message.seconds_to_best;
    outcome.peak_memory_mb = message.peak_memory_mb;
    outcome.trace = message.trace.into_iter().map(point).collect();
    outcome
}

/// The caller fills in the lease, the slave and the generation's number.
pub(crate) fn encode_generation(generation: Generation) -> proto::Generation {
    let (leader_cost, leader) = generation.leader.unzip();
    proto::Generation {
        evaluations: generation.evaluations,
        cpu_seconds: generation.cpu_seconds,
        leader_cost,
        leader: leader.unwrap_or_default(),
        record: generation.record.unwrap_or_default(),
        ..proto::Generation::default()
    }
}

pub(crate) fn decode_generation(message: proto::Generation) -> Generation {
    Generation {
        evaluations: message.evaluations,
        cpu_seconds: message.cpu_seconds,
        leader: message.leader_cost.map(|cost| (cost, message.leader)),
        record: Some(message.record).filter(|record| !record.is_empty()),
    }
}
