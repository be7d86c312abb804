//! Data structures and kernels that several algorithms use.

mod cache;
mod coordinates;
mod dense_problem;
mod forbidden_arcs;
pub(crate) mod lanes;
pub(crate) mod pdp;
pub(crate) mod quantized;
mod route_rules;
mod sorter;
pub(crate) mod swarm;
pub(crate) mod timing;
mod vehicle_count;

pub(crate) use self::{
    cache::{Cache, Fingerprint},
    coordinates::ScaledCoordinates,
    dense_problem::DenseProblem,
    forbidden_arcs::BigM,
    route_rules::{RouteRules, to_solution},
    sorter::Sorter,
    vehicle_count::{ROUTE_CAPABILITIES, VEHICLES, validate_vehicle_count, vehicle_count},
};

/// Widens a limit by a tenth of the checker's tolerance. An absent limit becomes infinite.
pub(crate) fn with_tolerance(limit: Option<f64>) -> f64 {
    limit.map_or(f64::INFINITY, |limit| limit * (1.0 + 1e-12))
}

/// `f64::max` and `min` spend instructions on NaN, which cannot occur in a search.
#[inline(always)]
pub(crate) fn fast_max<T: PartialOrd>(a: T, b: T) -> T {
    if a > b { a } else { b }
}

#[inline(always)]
pub(crate) fn fast_min<T: PartialOrd>(a: T, b: T) -> T {
    if a < b { a } else { b }
}
