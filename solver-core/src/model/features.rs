//! The features that an instance uses, and that a solver must therefore support.

use std::{collections::BTreeSet, fmt};

use super::MAX_MATRIX_NODES;
use crate::{Distances, Goal, Instance, Node, Request, VehicleType};

/// A part of the model that an instance may use. Each algorithm, decoder and form of input lists the
/// features that it supports, and refuses the others.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[expect(missing_docs, reason = "the names say it")]
#[non_exhaustive]
pub enum Feature {
    /// Stops that belong to no request.
    SingleStops,
    PairedRequests,
    /// Requests that may be left out at a penalty.
    Penalties,
    SeveralDepots,
    MixedFleet,
    LimitedFleet,
    Capacities,
    /// Goods that go back to the depot.
    Pickups,
    ServiceTimes,
    DurationLimits,
    TimeWindows,
    SoftWindows,
    /// Travel times that differ from the distances.
    TravelTimes,
    SharedLocations,
    DistanceMatrix,
    ForbiddenArcs,
    VehicleCosts,
    LeastCost,
    VehiclesFirst,
    Profits,
    /// Stops that some vehicles may not serve.
    AllowedClients,
    /// Stops that may be left out at a cost.
    Prizes,
    Backhauls,
    Reloads,
    ReleaseTimes,
    /// Groups of which one stop is served.
    Groups,
    OpenRoutes,
    /// Too many nodes for a matrix of distances.
    ManyNodes,
    LoadDimensions,
    /// A matrix of travel times.
    DurationMatrix,
    Shifts,
    SeveralWindows,
    DistanceLimits,
    DurationCosts,
    TravelTimeCosts,
    Haversine,
    /// Both kinds of stop in one instance.
    StopsAndRequests,
}

impl fmt::Display for Feature {
    /// Workers state these names to their coordinator, so they never change.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::SingleStops => "single stops",
            Self::PairedRequests => "paired requests",
            Self::Penalties => "penalties",
            Self::SeveralDepots => "several depots",
            Self::MixedFleet => "mixed fleets",
            Self::LimitedFleet => "limited fleets",
            Self::Capacities => "capacities",
            Self::Pickups => "pickups",
            Self::ServiceTimes => "service times",
            Self::DurationLimits => "duration limits",
            Self::TimeWindows => "time windows",
            Self::SoftWindows => "soft windows",
            Self::TravelTimes => "travel times",
            Self::SharedLocations => "shared locations",
            Self::DistanceMatrix => "distance matrices",
            Self::ForbiddenArcs => "forbidden arcs",
            Self::VehicleCosts => "vehicle costs",
            Self::LeastCost => "least cost",
            Self::VehiclesFirst => "fewest vehicles first",
            Self::Profits => "profits",
            Self::AllowedClients => "stops barred to some vehicles",
            Self::Prizes => "optional stops with prizes",
            Self::Backhauls => "backhauls",
            Self::Reloads => "several trips",
            Self::ReleaseTimes => "release times",
            Self::Groups => "mutually exclusive groups",
            Self::OpenRoutes => "open routes",
            Self::ManyNodes => "more than 20,100 nodes",
            Self::LoadDimensions => "several load dimensions",
            Self::DurationMatrix => "matrices of travel times",
            Self::Shifts => "shifts",
            Self::SeveralWindows => "several windows for a stop",
            Self::DistanceLimits => "distance limits",
            Self::DurationCosts => "costs of duration",
            Self::TravelTimeCosts => "costs of travel time",
            Self::Haversine => "haversine distances",
            Self::StopsAndRequests => "single stops beside paired requests",
        })
    }
}

impl Instance {
    /// The features that the instance uses, in the order of [`Feature`].
    #[doc(hidden)]
    pub fn features(&self) -> Vec<Feature> {
        use Feature::*;
        let mut used = BTreeSet::new();
        let mut add = |features: &[(Feature, bool)]| {
            used.extend(
                features.iter().filter_map(|&(feature, is_used)| is_used.then_some(feature)),
            );
        };
        // No pattern here has `..`, so a new field does not compile until it has its feature.
        let Self {
            depots,
            nodes,
            coordinates: _,
            distances,
            vehicle_types,
            speed,
            soft_windows,
            requests,
            goal,
            allowed_clients,
            reload_depots,
            mutually_exclusive_groups,
            backhauls_alone: _,
            open_routes,
            extra_loads,
            durations,
            several_windows,
            haversine,
        } = self;
        let goal_feature = match goal {
            Goal::Cost | Goal::Min | Goal::Max => LeastCost,
            Goal::VehiclesFirst => VehiclesFirst,
            Goal::ProfitDistance => Profits,
        };
        add(&[
            (goal_feature, true),
            (SingleStops, self.has_single_stops()),
            (PairedRequests, !requests.is_empty()),
            (StopsAndRequests, self.has_single_stops() && !requests.is_empty()),
            (SeveralDepots, *depots > 1),
            (MixedFleet, vehicle_types.len() > 1),
            (SoftWindows, soft_windows.is_some()),
            (TravelTimes, *speed != 1.0),
            (DistanceMatrix, matches!(distances, Distances::Matrix(_))),
            (ForbiddenArcs, self.forbidden_from().is_finite()),
            (AllowedClients, !allowed_clients.is_empty()),
            (Reloads, !reload_depots.is_empty()),
            (Groups, !mutually_exclusive_groups.is_empty()),
            (OpenRoutes, *open_routes),
            (ManyNodes, nodes.len() > MAX_MATRIX_NODES),
            (LoadDimensions, !extra_loads.is_empty()),
            (Pickups, self.has_pickups()),
            (DurationMatrix, !durations.is_empty()),
            (SeveralWindows, !several_windows.is_empty()),
            (Haversine, *haversine),
        ]);
        for node in nodes {
            let &Node {
                delivery: _,
                pickup: _,
                service,
                window,
                location,
                visit_time,
                prize,
                release_time,
                is_backhaul,
            } = node;
            add(&[
                (ServiceTimes, service > 0.0),
                (TimeWindows, window.is_some()),
                (SharedLocations, location.is_some()),
                (TravelTimes, visit_time != 0.0),
                (Prizes, prize.is_some()),
                (ReleaseTimes, release_time > 0.0),
                (Backhauls, is_backhaul),
            ]);
        }
        for vehicle in vehicle_types {
            let &VehicleType {
                count,
                capacity,
                start: _,
                end: _,
                max_duration,
                fixed_cost,
                distance_cost,
                max_reloads: _,
                shift,
                max_distance,
                duration_cost,
                travel_time_cost,
            } = vehicle;
            add(&[
                (LimitedFleet, count.is_some()),
                (Capacities, capacity.is_some()),
                (DurationLimits, max_duration.is_some()),
                (VehicleCosts, (fixed_cost, distance_cost) != (0.0, 1.0)),
                (Shifts, shift.is_some()),
                (DistanceLimits, max_distance.is_some()),
                (DurationCosts, duration_cost != 0.0),
                (TravelTimeCosts, travel_time_cost != 0.0),
            ]);
        }
        for &Request { pickup: _, delivery: _, amount: _, penalty, profit } in requests {
            add(&[(Penalties, penalty.is_some()), (Profits, profit.is_some())]);
        }
        Vec::from_iter(used)
    }
}
