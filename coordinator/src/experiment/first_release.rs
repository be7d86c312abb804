//! What each algorithm and decoder had in the first release. This list never changes.
//!
//! Run ids spell these parameters out, and any later one only where it is not at its default. A
//! worker that states no capabilities has these.

use vrplab_solver_core::Feature::{self, *};

type FeatureSets = &'static [&'static [Feature]];

const ALWAYS: &[Feature] =
    &[Capacities, LimitedFleet, ServiceTimes, DurationLimits, DistanceMatrix, SharedLocations];
const STOPS: &[Feature] = &[SingleStops, Pickups];
const REQUESTS: &[Feature] = &[PairedRequests, SeveralDepots, MixedFleet];
const TIMES: &[Feature] = &[TimeWindows, TravelTimes];
const COSTS: &[Feature] = &[LeastCost, VehiclesFirst, VehicleCosts];

const ONE_DEPOT: FeatureSets = &[ALWAYS, STOPS, TIMES, COSTS, &[SoftWindows]];
const PAIRED: FeatureSets = &[ALWAYS, REQUESTS, TIMES, COSTS, &[Penalties]];
const SELECTIVE: FeatureSets = &[ALWAYS, REQUESTS, TIMES, &[Profits]];
const ONE_OBJECTIVE: FeatureSets =
    &[ALWAYS, STOPS, REQUESTS, TIMES, COSTS, &[SoftWindows, Penalties]];

/// The name, parameters and features of each algorithm and decoder.
#[rustfmt::skip]
const PARTS: [(&str, &str, FeatureSets); 15] = [
    ("glnpso", "decoder particles neighbours inertia_first inertia_last \
                c_personal c_global c_local c_near", ONE_OBJECTIVE),
    ("pso", "decoder particles c1 c2 inertia_first inertia_last velocity_limit", ONE_OBJECTIVE),
    ("mcpso", "decoder particles masters slaves c1 c2 master_c1 master_c2 master_c3 \
               inertia_first inertia_last velocity_limit distribute", ONE_OBJECTIVE),
    ("ga", "decoder population tournament crossover crossover_rate mutations elite", ONE_OBJECTIVE),
    ("h-pso", "particles p_vnd w c1 c2 annealing t0 spacing nearest tabu cooling child \
               route_order route_moves ties", &[ALWAYS, STOPS, &[LeastCost]]),
    ("mopso", "particles inertia sharing_radius sharing_power local_search ls1_rounds archive_steps", SELECTIVE),
    ("exact-front", "", SELECTIVE),
    ("sisr", "mean_removed longest_string split_rate blink_rate temperature_first temperature_last \
              fleet_share overload reshape recombine", ONE_OBJECTIVE),
    ("command", "", &[ALWAYS, STOPS, REQUESTS, TIMES, COSTS, &[SoftWindows, Penalties, Profits]]),
    ("sr1", "vehicles margin penalty remote_penalty passes", ONE_DEPOT),
    ("sr2", "vehicles margin radius delta penalty remote_penalty first_passes passes", ONE_DEPOT),
    ("sd1", "vehicles repair idle_last vehicle_weight", PAIRED),
    ("sd2", "vehicles repair idle_last vehicle_weight", PAIRED),
    ("sd3", "vehicles repair idle_last vehicle_weight radius", PAIRED),
    ("vehicle-order", "vehicles penalty", ONE_DEPOT),
];

pub const COMMIT: &str = "9fcd3de";

/// The algorithm's revision, whichever decoder it has.
pub fn revision(algorithm: &str) -> u32 {
    if algorithm == "h-pso" { 2 } else { 1 }
}

pub fn parameters(part: &str) -> impl Iterator<Item = &'static str> {
    let entry = PARTS.iter().find(|(name, ..)| *name == part);
    entry.into_iter().flat_map(|(_, names, _)| names.split_whitespace())
}

pub fn features(part: &str) -> impl Iterator<Item = Feature> {
    let entry = PARTS.iter().find(|(name, ..)| *name == part);
    entry.into_iter().flat_map(|(.., sets)| sets.concat())
}
