//! The exact cost of a route and its excess over each limit, from joining the segments of all its nodes.
//! This is slow, but decides whether a change is accepted.

use fearless_simd::dispatch;

use super::{
    Model, VehicleType,
    metric::exact_distance,
    segment::{DurationSegment, LoadSegment, TimeWindowSegment},
};
use crate::search::{fast_max, timing::NodeTimes, with_tolerance};

/// The index of excess load among the constraints that a route may violate at a penalty.
pub(super) const LOAD: usize = 0;
/// The index of time warp plus excess duration.
pub(super) const TIME: usize = 1;
pub(super) const CONSTRAINTS: usize = 2;

/// Per constraint, how far a route exceeds its limit.
pub(super) type Excess = [f32; CONSTRAINTS];
/// Per constraint, the cost of a unit of excess.
pub(super) type Penalties = [f32; CONSTRAINTS];

/// Penalties that make any excess cost more than [`MAX_FEASIBLE_COST`]. Infinity times no excess would be NaN.
pub(super) const PROHIBITIVE: Penalties = [1e37; CONSTRAINTS];
/// Every feasible insertion costs less than this.
pub(super) const MAX_FEASIBLE_COST: f32 = 1e28;

#[inline(always)]
pub(super) fn penalty(excess: Excess, penalties: Penalties) -> f64 {
    (0..CONSTRAINTS).map(|index| f64::from(excess[index]) * f64::from(penalties[index])).sum()
}

/// The sums over a whole route.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Totals {
    pub vehicle_type: usize,
    /// 0 for an empty route.
    pub cost: f64,
    pub distance: f64,
    /// The part of the cost that comes from soft windows and lost prizes.
    pub extra_cost: f32,
    /// The load from the depots.
    pub delivery: f32,
    pub peak_load: f32,
    pub excess: Excess,
}

impl Totals {
    #[inline(always)]
    pub fn has_excess(&self) -> bool {
        self.excess.iter().sum::<f32>() > 0.0
    }

    /// The change in penalised cost since `before`.
    #[inline(always)]
    pub fn delta_cost(&self, before: &Self, penalties: Penalties) -> f64 {
        let delta_penalty = penalty(self.excess, penalties) - penalty(before.excess, penalties);
        self.cost - before.cost + delta_penalty
    }

    #[inline(always)]
    pub fn penalised_cost(&self, penalties: Penalties) -> f64 {
        self.cost + penalty(self.excess, penalties)
    }
}

/// `nodes` has both depots and at least one stop. Returns `None` if they break a rule that has no penalty.
pub(super) fn evaluate(model: &Model, vehicle_type: usize, nodes: &[u32]) -> Option<Totals> {
    // With vector instructions enabled, rounding a distance needs no function call.
    dispatch!(model.simd, _simd => join_route(model, vehicle_type, nodes))
}

#[inline(always)]
fn join_route(model: &Model, vehicle_type: usize, nodes: &[u32]) -> Option<Totals> {
    let (vehicle, stops) = (&model.vehicle_types[vehicle_type], &nodes[1..nodes.len() - 1]);
    if !is_allowed(model, vehicle, stops) {
        return None;
    }
    let (depot, soft_windows) = (node_times(model, nodes), model.instance.soft_windows);
    let mut windows = TimeWindowSegment::leaving_at(depot.opens).join(-0.0, time_window(depot));
    let mut duration = DurationSegment::new(depot);
    let (departure, mut distance, mut soft_cost) = (windows.end, 0.0, 0.0);
    for (at, &[from, to]) in (1..).zip(nodes.array_windows()) {
        let leg = exact_distance(model.problem, from, to);
        distance += leg;
        if model.has_windows || model.has_duration_limit {
            let travel = model.exact_travel_time(leg, from, to);
            let next = node_times(model, &nodes[at..]);
            if let Some(soft) = soft_windows.filter(|_| model.is_stop(to)) {
                soft_cost += windows.append_soft(travel, time_window(next), soft);
            } else {
                windows = windows.join(travel, time_window(next));
                duration = duration.join(travel, DurationSegment::new(next));
            }
        }
    }
    // Under soft windows the time of departure decides the cost, so it is fixed.
    let duration = soft_windows.map_or(duration.duration(), |_| windows.end - departure);
    let lost_prizes =
        stops.iter().map(|&stop| model.lost_prizes.get(stop as usize).unwrap_or(&0.0));
    let extra_cost = if model.has_extra_costs { soft_cost + lost_prizes.sum::<f64>() } else { 0.0 };
    let limits = &model.instance.vehicle_types[vehicle_type];
    let (delivery, peak_load, excess_load) =
        join_trips(model, with_tolerance(limits.capacity), stops);
    let excess_time =
        windows.time_warp + fast_max(duration - with_tolerance(limits.max_duration), 0.0);
    // A tiny excess must not be rounded to none.
    let to_f32 = |excess: f64| if excess > 0.0 { fast_max(excess as f32, 1e-20) } else { 0.0 };
    Some(Totals {
        vehicle_type,
        cost: vehicle.cost(distance) + extra_cost,
        distance,
        extra_cost: extra_cost as f32,
        delivery: delivery as f32,
        peak_load: peak_load as f32,
        excess: [to_f32(excess_load), to_f32(excess_time)],
    })
}

/// Checks the rules that have no penalty: allowed stops, reloads, and linehauls before backhauls.
#[inline(always)]
fn is_allowed(model: &Model, vehicle: &VehicleType, stops: &[u32]) -> bool {
    let reloads = || stops.iter().filter(|&&node| node < model.depots);
    let is_linehaul_after_backhaul = |&[first, second]: &[u32; 2]| {
        model.node(first).is_backhaul && model.is_stop(second) && !model.node(second).is_backhaul
    };
    stops.iter().all(|&node| node < model.depots || vehicle.may_serve(node))
        && (!model.has_reloads
            || reloads().count() <= vehicle.max_reloads
                && reloads().all(|depot| vehicle.reload_depots.contains(depot)))
        && !(model.has_backhauls && stops.array_windows().any(is_linehaul_after_backhaul))
}

/// Returns the load from the depots, the highest load, and the sum of the trips' excess loads.
#[inline(always)]
fn join_trips(model: &Model, capacity: f64, stops: &[u32]) -> (f64, f64, f64) {
    let (mut delivery, mut peak, mut excess, mut on_board) = (0.0, 0.0, 0.0, 0.0);
    for trip in stops.split(|&node| node < model.depots) {
        let mut load = LoadSegment::new(0.0, on_board);
        for &stop in trip {
            load = load.join(LoadSegment::of_stop(model, stop));
        }
        // A request's goods stay on board during a reload.
        on_board = if model.has_requests { load.pickup } else { 0.0 };
        (delivery, peak) = (delivery + load.delivery, fast_max(peak, load.peak));
        excess += match trip.first().is_some_and(|&stop| model.needs_linehaul(stop)) {
            true => fast_max(load.peak, 1e-9),
            false => fast_max(load.peak - capacity, 0.0),
        };
    }
    (delivery, peak, excess)
}

/// The window and service time of `nodes[0]`. A depot opens no earlier than the release times of its trip.
#[inline(always)]
pub(super) fn node_times(model: &Model, nodes: &[u32]) -> NodeTimes {
    let mut times = NodeTimes::new(&model.instance.nodes[model.instance_index(nodes[0])]);
    if model.has_releases && nodes[0] < model.depots {
        for &stop in nodes[1..].iter().take_while(|&&node| model.is_stop(node)) {
            times.opens = fast_max(times.opens, model.instance.nodes[stop as usize].release_time);
        }
    }
    times
}

#[inline(always)]
fn time_window(NodeTimes { opens, closes, service }: NodeTimes) -> TimeWindowSegment<f64> {
    TimeWindowSegment::new(opens, closes, service)
}
