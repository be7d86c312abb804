//! The JSON in which outside programs may return solutions.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::{Map, Value};

use super::{Claim, ParseError, Result, SolutionFile};
use crate::{Instance, Route, Solution, formats::lines::to_integer};

/// NumPy writes 3 as 3.0.
#[derive(Deserialize)]
#[serde(try_from = "f64")]
struct Integer(usize);

impl TryFrom<f64> for Integer {
    type Error = &'static str;

    fn try_from(number: f64) -> Result<Self, Self::Error> {
        to_integer(number).map(Self).ok_or("not a whole number")
    }
}

#[derive(Deserialize)]
#[serde(untagged)]
#[serde(
    expecting = r#"a route is a list of stop numbers from 0 up, or {"vehicle": 1, "stops": [...]}; pad a flat tour with 0"#
)]
enum JsonRoute {
    Stops(Vec<Integer>),
    Assigned {
        vehicle: Integer,
        stops: Vec<Integer>,
    },
    /// A node of a flat tour.
    Node(Integer),
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Answer {
    routes: Option<Vec<JsonRoute>>,
    front: Option<Vec<Vec<JsonRoute>>>,
    cost: Option<serde_json::Number>,
    iterations: Option<f64>,
    evaluations: Option<f64>,
    #[serde(flatten)]
    others: Map<String, Value>,
}

/// Adds the numbers of an object by their keys. The keys of nested objects are joined by dots.
fn add_metrics(object: Map<String, Value>, prefix: &str, metrics: &mut BTreeMap<String, f64>) {
    for (key, value) in object {
        match value {
            Value::Object(inner) => add_metrics(inner, &format!("{prefix}{key}."), metrics),
            _ => metrics.extend(value.as_f64().map(|number| (format!("{prefix}{key}"), number))),
        }
    }
}

fn to_solution(routes: Vec<JsonRoute>, instance: &Instance) -> Result<Solution> {
    let node = |item: &JsonRoute| {
        if let JsonRoute::Node(Integer(node)) = item { Some(*node) } else { None }
    };
    if let Some(nodes) = routes.iter().map(node).collect::<Option<Vec<_>>>() {
        return Ok(Solution::from_flat_tour(instance, &nodes));
    }
    let mut solution = Solution::default();
    for (route, position) in routes.into_iter().zip(1..) {
        let (number, stops) = match route {
            JsonRoute::Stops(stops) => (position, stops),
            JsonRoute::Assigned { vehicle, stops } => (vehicle.0, stops),
            JsonRoute::Node(_) => {
                bail!("give either routes or one flat tour, and not lists and numbers side by side")
            }
        };
        if !(1..=1_000_000).contains(&number) {
            bail!("vehicles are counted from 1 to 1000000");
        }
        let stops = Vec::from_iter(stops.into_iter().map(|Integer(stop)| stop));
        solution.routes.extend((!stops.is_empty()).then_some(Route { vehicle: number - 1, stops }));
    }
    Ok(solution)
}

/// Whether this JSON is a bare list of numbers, as a line of a log may be too.
pub(super) fn is_flat(text: &str) -> bool {
    text.strip_prefix('[')
        .is_some_and(|rest| rest.trim_start().starts_with(|c: char| c.is_ascii_digit()))
}

pub(super) fn read(text: &str, instance: &Instance) -> Result<SolutionFile> {
    let answer = match text.trim_start().starts_with('[') {
        true => serde_json::from_str(text).map(|routes| Answer { routes, ..Answer::default() }),
        false => serde_json::from_str(text),
    };
    let answer: Answer = answer.map_err(|error| ParseError {
        line: Some(error.line()),
        message: format!("this is no solution in JSON: {error}"),
    })?;
    if answer.routes.is_none() && answer.front.is_none() {
        bail!("the JSON has no `routes`");
    }
    let mut metrics = BTreeMap::new();
    add_metrics(answer.others, "", &mut metrics);
    let cost = answer.cost.filter(|_| answer.front.is_none());
    Ok(SolutionFile {
        solution: to_solution(answer.routes.unwrap_or_default(), instance)?,
        claim: cost
            .and_then(|cost| Some(Claim::with_precision_of(cost.as_f64()?, &cost.to_string()))),
        front: answer
            .front
            .into_iter()
            .flatten()
            .map(|routes| to_solution(routes, instance))
            .collect::<Result<_>>()?,
        iterations: answer.iterations.map(|count| count as u64),
        evaluations: answer.evaluations.map(|count| count as u64),
        metrics,
        ..SolutionFile::default()
    })
}
