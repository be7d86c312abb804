//! The instance file that an outside program reads.

use serde::{Deserialize, Serialize};

use crate::{
    Feature::{self, *},
    Goal, Instance, Program, Route, Solution, VehicleType, Verdict, check,
    formats::{write_json, write_solution, write_vrplib, write_with_comment},
    model::MAX_MATRIX_NODES,
    search::Capabilities,
};

/// The form in which a program gets its instance.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum InputForm {
    /// VRPLIB, with LKH-3's section for pickups.
    #[default]
    Vrplib,
    /// VRPLIB without the key `VEHICLES`, which CVRPLIB's files lack and some solvers refuse.
    Cvrplib,
    /// The JSON form, which holds every instance.
    Json,
    /// The user's own file, byte for byte, in a grid with a checker of its own.
    Bytes,
}

#[rustfmt::skip]
const VRPLIB: Capabilities = Capabilities::new(&[
    SingleStops, SeveralDepots, MixedFleet, Capacities, LimitedFleet, ServiceTimes, DurationLimits,
    DistanceMatrix, ForbiddenArcs, Pickups, TimeWindows, VehicleCosts, LeastCost, VehiclesFirst,
    AllowedClients, Prizes, Backhauls, Reloads, ReleaseTimes, Groups, OpenRoutes, ManyNodes,
    LoadDimensions, DistanceLimits,
]);
#[rustfmt::skip]
const JSON_ONLY: &[Feature] = &[
    PairedRequests, Penalties, SoftWindows, TravelTimes, SharedLocations, Profits,
    DurationMatrix, Shifts, SeveralWindows, DurationCosts, TravelTimeCosts, Haversine, StopsAndRequests,
];

impl InputForm {
    /// The instances that this form can hold.
    pub(crate) fn capabilities(self) -> Capabilities {
        const USE_JSON: &str = "gets VRPLIB, which cannot hold this instance; set input = \"json\"";
        match self {
            Self::Vrplib | Self::Cvrplib => Capabilities {
                hints: &[(JSON_ONLY, USE_JSON)],
                // VRPLIB cannot hold every mix of its features, such as open routes with backhauls.
                validate: |instance, _| vrplib_input(instance).map(drop).ok_or(USE_JSON.to_owned()),
                ..VRPLIB
            },
            Self::Json => Capabilities {
                validate: |instance, _| fits_json(instance),
                ..VRPLIB.with_features(JSON_ONLY)
            },
            Self::Bytes => Capabilities {
                validate: |_, _| Err("gets only the instances of a grid with [checker]".to_owned()),
                ..VRPLIB.with_features(JSON_ONLY)
            },
        }
    }
}

fn fits_json(instance: &Instance) -> Result<(), String> {
    if instance.nodes.len() <= MAX_MATRIX_NODES || instance.distances.is_euclidean() {
        return Ok(());
    }
    let name = instance.distances_name();
    Err(format!("gets JSON, which holds {name} distances for at most {MAX_MATRIX_NODES} nodes"))
}

impl Program {
    /// The file that `{instance}` names. With [`InputForm::Bytes`], the extension of the user's file follows.
    pub fn input_file(&self) -> &'static str {
        match self.input {
            InputForm::Vrplib | InputForm::Cvrplib => "vrplab-instance.vrp",
            InputForm::Json => "vrplab-instance.json",
            InputForm::Bytes => "vrplab-instance",
        }
    }

    /// The file that `{initial}` names.
    #[doc(hidden)]
    pub fn initial_file(&self) -> &'static str {
        if self.input == InputForm::Json { "vrplab-initial.json" } else { "vrplab-initial.sol" }
    }

    /// The content of that file, in a form that is also an answer. As JSON, it is one line.
    #[doc(hidden)]
    pub fn initial_text(&self, instance: &Instance, initial: &Solution) -> String {
        if self.input != InputForm::Json {
            let Verdict { objective, distance, .. } = check(instance, initial);
            let cost = if instance.goal == Goal::Cost { objective } else { distance };
            return write_solution(initial, cost);
        }
        let mut routes: Vec<&[usize]> = Vec::new();
        for Route { vehicle, stops } in &initial.routes {
            routes.resize(routes.len().max(vehicle + 1), &[]);
            match routes[*vehicle] {
                [] => routes[*vehicle] = stops,
                _ => routes.push(stops),
            }
        }
        format!("{}\n", serde_json::json!({ "routes": routes }))
    }

    /// The content of the input file, or `None` if its form cannot hold the instance.
    pub fn input_text(&self, instance: &Instance) -> Option<String> {
        match self.input {
            InputForm::Json => Some(write_json(instance)),
            InputForm::Vrplib => vrplib_input(instance),
            InputForm::Cvrplib => cvrplib_input(instance),
            InputForm::Bytes => None,
        }
    }
}

/// Omits the vehicles-first objective, as published files do.
fn vrplib_input(instance: &Instance) -> Option<String> {
    let mut given = Instance { goal: Goal::Cost, ..instance.clone() };
    // PyVRP reads several dimensions only from a row for each vehicle. One for each stop is no limit.
    if instance.load_dimensions() > 1 {
        given.vehicle_types[0].count.get_or_insert(instance.stops().len());
    }
    write_vrplib(&given, "instance")
}

/// As in CVRPLIB's files, a limit on identical vehicles is only in the comment.
fn cvrplib_input(instance: &Instance) -> Option<String> {
    let (Some(fleet), [vehicles @ VehicleType { capacity: Some(_), .. }], 1) =
        (instance.fleet(), &instance.vehicle_types[..], instance.load_dimensions())
    else {
        return vrplib_input(instance);
    };
    let vehicle_types = vec![VehicleType { count: None, ..*vehicles }];
    let unlimited = Instance { goal: Goal::Cost, vehicle_types, ..instance.clone() };
    write_with_comment(&unlimited, "instance", &format!("No of trucks: {fleet}"))
        .or_else(|| vrplib_input(instance))
}
