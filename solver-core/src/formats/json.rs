//! The JSON in which outside programs get instances and may return plans.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::{Claim, ParseError, SolutionFile};
use crate::{Distances, Instance, Node, Request, Route, Solution, VehicleType};

/// Beyond this, straight-line distances are left for the reader to compute.
const MOST_TABULATED: usize = 2001;

/// An instance with every field spelt out. docs/own-solver.md describes it.
pub(crate) fn write_json(instance: &Instance) -> String {
    let node = |(index, node): (usize, &Node)| {
        let point = instance.coordinates.get(index);
        json!({
            "x": point.map(|point| point[0]), "y": point.map(|point| point[1]),
            "delivery": node.delivery, "pickup": node.pickup, "service": node.service,
            "opens": node.window.map_or(0.0, |window| window.opens),
            "closes": node.window.map(|window| window.closes),
            "location": node.location, "visit_time": node.visit_time,
            "prize": node.prize, "release_time": node.release_time,
            "backhaul": node.is_backhaul.then_some(node.pickup),
        })
    };
    let vehicles = |(index, kind): (usize, &VehicleType)| {
        json!({
            "count": kind.count, "capacity": kind.capacity, "start": kind.start, "end": kind.end,
            "max_duration": kind.max_duration,
            "fixed_cost": kind.fixed_cost, "distance_cost": kind.distance_cost,
            "allowed_clients": instance.allowed_clients.get(&index), "max_reloads": kind.max_reloads,
            "reload_depots": instance.reload_depots.get(&index).map_or(&[][..], |depots| depots),
        })
    };
    let request = |request: &Request| {
        json!({
            "pickup": request.pickup, "delivery": request.delivery, "amount": request.amount,
            "penalty": request.penalty, "profit": request.profit,
        })
    };
    let rounding = match instance.distances {
        Distances::Rounded { rounding, scale } => json!({ "direction": rounding, "scale": scale }),
        _ => Value::Null,
    };
    let head = json!({
        "objective": instance.goal, "vehicle_weight": instance.vehicle_weight(),
        "depots": instance.depots, "speed": instance.speed, "soft_windows": instance.soft_windows,
        "nodes": Value::from_iter(instance.nodes.iter().enumerate().map(node)),
        "vehicles": Value::from_iter(instance.vehicle_types.iter().enumerate().map(vehicles)),
        "requests": Value::from_iter(instance.requests.iter().map(request)),
        "rounding": rounding, "forbidden_from": instance.forbidden_from(),
        "mutually_exclusive_groups": instance.mutually_exclusive_groups,
        "backhauls_alone": instance.backhauls_alone, "open_routes": instance.open_routes,
        "features": Value::from_iter(instance.features().iter().map(ToString::to_string)),
    })
    .to_string();
    // The matrix is written apart, because a `Value` per distance would take four times the memory.
    let size = instance.nodes.len();
    let row = |from| Vec::from_iter((0..size).map(|to| instance.distance(from, to)));
    let matrix = (size <= MOST_TABULATED || !instance.distances.is_euclidean())
        .then(|| Vec::from_iter((0..size).map(row)));
    let matrix = serde_json::to_string(&matrix).expect("numbers can be written");
    format!("{},\"distances\":{matrix}}}\n", &head[..head.len() - 1])
}

/// NumPy writes 3 as 3.0.
#[derive(Deserialize)]
#[serde(try_from = "f64")]
struct Whole(usize);

impl TryFrom<f64> for Whole {
    type Error = &'static str;

    fn try_from(number: f64) -> Result<Self, Self::Error> {
        (number.fract() == 0.0 && (0.0..1e15).contains(&number))
            .then_some(Self(number as usize))
            .ok_or("not a whole number")
    }
}

#[derive(Deserialize)]
#[serde(
    untagged,
    expecting = "a route is a list of stop numbers, or {\"vehicle\": 1, \"stops\": [...]}"
)]
enum Listed {
    Stops(Vec<Whole>),
    Assigned { vehicle: Whole, stops: Vec<Whole> },
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Answer {
    routes: Option<Vec<Listed>>,
    front: Option<Vec<Vec<Listed>>>,
    cost: Option<serde_json::Number>,
    iterations: Option<f64>,
    evaluations: Option<f64>,
    #[serde(flatten)]
    others: Map<String, Value>,
}

/// The numbers of an object by their keys, which for inner objects are joined by dots.
fn numbers(object: Map<String, Value>, prefix: &str, found: &mut BTreeMap<String, f64>) {
    for (key, value) in object {
        match value {
            Value::Object(inner) => numbers(inner, &format!("{prefix}{key}."), found),
            other => found.extend(other.as_f64().map(|number| (format!("{prefix}{key}"), number))),
        }
    }
}

fn plan(routes: Vec<Listed>) -> Result<Solution, ParseError> {
    let mut solution = Solution::default();
    for (index, listed) in routes.into_iter().enumerate() {
        let (Whole(number), stops) = match listed {
            Listed::Stops(stops) => (Whole(index + 1), stops),
            Listed::Assigned { vehicle, stops } => (vehicle, stops),
        };
        let vehicle = number
            .checked_sub(1)
            .filter(|&vehicle| vehicle < 1_000_000)
            .ok_or_else(|| ParseError::whole_file("vehicles are counted from 1 to 1000000"))?;
        let stops = Vec::from_iter(stops.into_iter().map(|Whole(stop)| stop));
        solution.routes.extend((!stops.is_empty()).then_some(Route { vehicle, stops }));
    }
    Ok(solution)
}

pub(super) fn read_solution(text: &str) -> Result<SolutionFile, ParseError> {
    let answer = match text.trim_start().starts_with('[') {
        true => serde_json::from_str(text).map(|routes| Answer { routes, ..Answer::default() }),
        false => serde_json::from_str(text),
    };
    let Answer { routes, front, cost, iterations, evaluations, others } =
        answer.map_err(|error| ParseError {
            line: Some(error.line()),
            message: format!("this is no solution in JSON: {error}"),
        })?;
    if routes.is_none() && front.is_none() {
        return Err(ParseError::whole_file("the JSON has no `routes`"));
    }
    let mut metrics = BTreeMap::new();
    numbers(others, "", &mut metrics);
    Ok(SolutionFile {
        metrics,
        is_not_last: false,
        solution: plan(routes.unwrap_or_default())?,
        claim: cost
            .filter(|_| front.is_none())
            .and_then(|cost| Some(Claim::written(cost.as_f64()?, &cost.to_string()))),
        front: front.into_iter().flatten().map(plan).collect::<Result<_, _>>()?,
        iterations: iterations.map(|count| count as u64),
        evaluations: evaluations.map(|count| count as u64),
    })
}
