//! VROOM's output, which names tasks and vehicles by their ids.

use std::collections::HashMap;

use serde::{Deserialize, de::IgnoredAny};
use serde_json::value::RawValue;

use super::json::Json;
use crate::{
    Route,
    formats::{Claim, InstanceFile, Result, SolutionFile, lines::excerpt},
};

/// The keys that tell VROOM's output from our own JSON.
#[derive(Deserialize)]
struct Outline {
    code: Option<IgnoredAny>,
    #[serde(default)]
    routes: Vec<RouteOutline>,
}

#[derive(Deserialize)]
struct RouteOutline {
    #[serde(rename = "steps")]
    _steps: Vec<IgnoredAny>,
}

#[derive(Deserialize)]
struct Output<'t> {
    error: Option<String>,
    summary: Option<Summary>,
    #[serde(borrow, default)]
    routes: Vec<&'t RawValue>,
}

#[derive(Deserialize)]
struct Summary {
    cost: Option<f64>,
}

#[derive(Deserialize)]
struct VehicleRoute<'t> {
    vehicle: u64,
    #[serde(borrow)]
    steps: Vec<&'t RawValue>,
}

#[derive(Deserialize)]
struct Step {
    #[serde(rename = "type")]
    kind: String,
    id: Option<u64>,
    /// The older form of `id`.
    job: Option<u64>,
}

/// `None` if the text is not VROOM's output.
pub(in crate::formats) fn read_solution(
    text: &str,
    file: &InstanceFile,
) -> Option<Result<SolutionFile>> {
    let Outline { code, routes } =
        serde_json::from_str(text).ok().filter(|_| super::recognises(text))?;
    let has_code = code.is_some() && !file.vehicle_ids.is_empty();
    (has_code || !routes.is_empty()).then(|| read(Json::whole(text), file))
}

fn read(json: Json, file: &InstanceFile) -> Result<SolutionFile> {
    let output: Output = json.parse("VROOM's solution")?;
    if let Some(error) = output.error {
        bail!("VROOM found no solution, and says: {error}");
    } else if file.vehicle_ids.is_empty() {
        bail!("this is a solution of VROOM, so its instance must be VROOM's input");
    }
    let nodes = HashMap::<&String, usize>::from_iter(file.ids.iter().zip(0..));
    let vehicles = HashMap::<u64, usize>::from_iter(file.vehicle_ids.iter().copied().zip(0..));
    let mut found = SolutionFile::default();
    for json in output.routes.into_iter().map(|route| json.at(route)) {
        let route: VehicleRoute = json.parse("a route")?;
        let Some(&vehicle) = vehicles.get(&route.vehicle) else {
            bail!(json, "the instance has no vehicle {}", route.vehicle)
        };
        let mut stops = Vec::new();
        for json in route.steps.into_iter().map(|step| json.at(step)) {
            let Step { kind, id, job } = json.parse("a step")?;
            let name = match id.or(job) {
                _ if kind == "start" || kind == "end" => continue,
                Some(id) => format!("{kind} {id}"),
                None => bail!(json, "this step has no `id`"),
            };
            let Some(&stop) = nodes.get(&name) else {
                bail!(json, "the instance has no {}", excerpt(&name))
            };
            stops.push(stop);
        }
        if !stops.is_empty() {
            let (rounding, legs) = (file.cost_rounding, stops.len() as f64 + 1.0);
            found.claim_rounding += rounding.per_route + rounding.per_leg * legs;
            found.solution.routes.push(Route { vehicle, stops });
        }
    }
    let cost = output.summary.and_then(|summary| summary.cost);
    found.claim = cost.map(|cost| Claim::with_precision_of(cost, &cost.to_string()));
    Ok(found)
}
