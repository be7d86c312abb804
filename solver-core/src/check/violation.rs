//! The ways in which a solution can be infeasible.

use crate::basics::round6;

/// A violated constraint. Routes are named by their vehicle. Routes and groups are counted from 1.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[expect(missing_docs, reason = "the messages say it")]
#[non_exhaustive]
pub enum Violation {
    #[error("route {route} visits {stop}, which is not a stop of this instance{}", depot_hint(*.stop))]
    UnknownStop { route: usize, stop: usize },
    #[error("route {route} needs a vehicle that the fleet does not have")]
    UnknownVehicle { route: usize },
    #[error("vehicle {route} has more than one route")]
    VehicleReused { route: usize },
    #[error("stop {stop} is visited {visits} times")]
    Repeated { stop: usize, visits: usize },
    #[error("pickup {pickup} and its delivery {delivery} are not on one route")]
    Split { pickup: usize, delivery: usize },
    #[error("route {route} visits delivery {delivery} before its pickup {pickup}")]
    Reversed { route: usize, pickup: usize, delivery: usize },
    #[error("not served: {}", list(.stops))]
    Unserved { stops: Vec<usize> },
    #[error("{used} routes, but the fleet has {fleet} vehicle{}", if *.fleet == 1 { "" } else { "s" })]
    FleetExceeded { used: usize, fleet: usize },
    #[error("route {route} drives from {from} to {to}, which the matrix forbids")]
    ForbiddenArc { route: usize, from: usize, to: usize },
    #[error("route {route} carries {} {}; the capacity is {}", round6(*.load), place(*.after), round6(*.capacity))]
    Overloaded { route: usize, after: Option<usize>, load: f64, capacity: f64 },
    #[error("route {route} takes {}; the limit is {}", round6(*.duration), round6(*.limit))]
    TooLong { route: usize, duration: f64, limit: f64 },
    #[error("route {route} reaches stop {stop} at {}; its window closes at {}", round6(*.arrival), round6(*.closes))]
    Late { route: usize, stop: usize, arrival: f64, closes: f64 },
    #[error("route {route} is back at {}; the depot closes at {}", round6(*.arrival), round6(*.closes))]
    LateReturn { route: usize, arrival: f64, closes: f64 },
    #[error("route {route} visits stop {stop}, which its vehicle is not allowed to serve")]
    Barred { route: usize, stop: usize },
    #[error("route {route} delivers to stop {stop} after backhaul {backhaul}")]
    DeliveryAfterBackhaul { route: usize, stop: usize, backhaul: usize },
    #[error("route {route} serves backhaul {backhaul} with no delivery before it")]
    BackhaulsAlone { route: usize, backhaul: usize },
    #[error("route {route} reloads at depot {depot}, which its vehicle is not allowed to do")]
    BarredReload { route: usize, depot: usize },
    #[error("route {route} reloads {reloads} time(s); the limit is {limit}")]
    TooManyReloads { route: usize, reloads: usize, limit: usize },
    #[error(
        "route {route} must wait for the release time of stop {stop}, {}, which is too late for it",
        round6(*.release_time)
    )]
    ReleasedTooLate { route: usize, stop: usize, release_time: f64 },
    #[error("no stop of group {group} is served; it has {}", list(.stops))]
    GroupUnserved { group: usize, stops: Vec<usize> },
    #[error("several stops of the mutually exclusive group {group} are served: {}", list(.stops))]
    GroupOverserved { group: usize, stops: Vec<usize> },
    /// Replaces `Overloaded` where the load has several dimensions. They are counted from 1.
    #[error(
        "route {route} carries {} in load dimension {dimension} {}; the capacity is {}",
        round6(*.load), place(*.after), round6(*.capacity)
    )]
    OverloadedIn { route: usize, dimension: usize, after: Option<usize>, load: f64, capacity: f64 },
    #[error("route {route} is {} long; the limit on its distance is {}", round6(*.distance), round6(*.limit))]
    TooFar { route: usize, distance: f64, limit: f64 },
    #[error("route {route} is back at {}; its shift ends at {}", round6(*.arrival), round6(*.ends))]
    AfterShift { route: usize, arrival: f64, ends: f64 },
    #[error("route {route} cannot leave before {}; its depot closes at {}", round6(*.departure), round6(*.closes))]
    LateDeparture { route: usize, departure: f64, closes: f64 },
}

impl Violation {
    /// The nodes that the message names.
    #[doc(hidden)]
    pub fn stops(&self) -> Vec<usize> {
        use Violation::*;
        match *self {
            Repeated { stop, .. } | Late { stop, .. } | Barred { stop, .. } => vec![stop],
            ReleasedTooLate { stop, .. } | BackhaulsAlone { backhaul: stop, .. } => vec![stop],
            Split { pickup, delivery } | Reversed { pickup, delivery, .. } => {
                vec![pickup, delivery]
            }
            ForbiddenArc { from, to, .. } => vec![from, to],
            DeliveryAfterBackhaul { stop, backhaul, .. } => vec![stop, backhaul],
            Overloaded { after, .. } | OverloadedIn { after, .. } => Vec::from_iter(after),
            Unserved { ref stops }
            | GroupUnserved { ref stops, .. }
            | GroupOverserved { ref stops, .. } => stops.clone(),
            _ => Vec::new(),
        }
    }
}

fn depot_hint(stop: usize) -> &'static str {
    if stop == 0 { "; routes leave the depot out" } else { "" }
}

fn list(stops: &[usize]) -> String {
    stops.iter().map(usize::to_string).collect::<Vec<_>>().join(" ")
}

fn place(after: Option<usize>) -> String {
    after.map_or("from the depot".to_owned(), |stop| format!("after stop {stop}"))
}
