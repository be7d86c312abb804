//! An exhaustive search for tiny instances. It leaves every constraint to the checker.

use std::collections::BTreeMap;

use vrplab_solver_core::{Instance, Route, Solution, Violation, check};

/// By the set of stops served, as bits: what serving them adds to the objective, and the routes.
type Cheapest = BTreeMap<u32, (f64, Vec<Route>)>;

fn keep_if_cheaper(
    cheapest: &mut Cheapest,
    served: u32,
    cost: f64,
    routes: impl Fn() -> Vec<Route>,
) {
    if cheapest.get(&served).is_none_or(|(known, _)| cost < *known) {
        cheapest.insert(served, (cost, routes()));
    }
}

/// The best feasible solution in which every trip serves a stop, with its objective.
pub fn optimum(instance: &Instance) -> Option<(f64, Solution)> {
    let (mut solutions, mut first) = (Cheapest::from([(0, (0.0, Vec::new()))]), 0);
    for (index, vehicle_type) in instance.vehicle_types.iter().enumerate() {
        let mut search = RouteSearch {
            instance,
            reload_depots: instance.reload_depots.get(&index).map_or(&[], Vec::as_slice),
            empty_objective: check(instance, &Solution::default()).objective,
            route: Solution { routes: vec![Route { vehicle: first, stops: Vec::new() }] },
            cheapest: Cheapest::new(),
        };
        search.extend(0);
        let count = vehicle_type.count.unwrap_or(instance.stops().len());
        for vehicle in first..first + count {
            for (served, (cost, routes)) in solutions.clone() {
                for (added, (added_cost, route)) in
                    search.cheapest.iter().filter(|(added, _)| *added & served == 0)
                {
                    let both = || {
                        [&routes[..], &[Route { vehicle, stops: route[0].stops.clone() }]].concat()
                    };
                    keep_if_cheaper(&mut solutions, served | added, cost + added_cost, both);
                }
            }
        }
        first += count;
    }
    let feasible = solutions.into_values().filter_map(|(_, routes)| {
        let solution = Solution { routes };
        let verdict = check(instance, &solution);
        verdict.is_feasible().then_some((verdict.objective, solution))
    });
    feasible.min_by(|a, b| a.0.total_cmp(&b.0))
}

/// Tries every route of one vehicle.
struct RouteSearch<'i> {
    instance: &'i Instance,
    reload_depots: &'i [usize],
    empty_objective: f64,
    route: Solution,
    cheapest: Cheapest,
}

impl RouteSearch<'_> {
    fn extend(&mut self, served: u32) {
        let length = self.route.routes[0].stops.len();
        let reloads = self.reload_depots.iter().filter(|_| length > 0).map(Some);
        for reload in [None].into_iter().chain(reloads) {
            for stop in self.instance.stops().filter(|stop| served & 1 << stop == 0) {
                self.route.routes[0].stops.extend(reload.into_iter().chain([&stop]));
                if self.evaluate(served | 1 << stop) {
                    self.extend(served | 1 << stop);
                }
                self.route.routes[0].stops.truncate(length);
            }
        }
    }

    /// Keeps the route if it is feasible. Returns whether an extension of the route may be feasible.
    fn evaluate(&mut self, served: u32) -> bool {
        use Violation::*;
        let verdict = check(self.instance, &self.route);
        if verdict
            .violations
            .iter()
            .all(|violation| matches!(violation, Unserved { .. } | GroupUnserved { .. }))
        {
            let cost = verdict.objective - self.empty_objective;
            keep_if_cheaper(&mut self.cheapest, served, cost, || self.route.routes.clone());
        }
        !verdict.violations.iter().any(|violation| {
            matches!(
                violation,
                Late { .. }
                    | Overloaded { .. }
                    | OverloadedIn { .. }
                    | LateDeparture { .. }
                    | Barred { .. }
                    | Reversed { .. }
                    | TooManyReloads { .. }
                    | GroupOverserved { .. }
                    | DeliveryAfterBackhaul { .. }
                    | BackhaulsAlone { .. }
            )
        })
    }
}
