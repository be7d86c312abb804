//! The exact cost of a route and its excess over each limit, from joining the segments of all its nodes.
//! This is slow, but decides whether a change is accepted.

use fearless_simd::dispatch;

use super::{
    Model, VehicleType,
    metric::exact_distance,
    segment::{DurationSegment, LoadSegment, TimeWindowSegment},
};
use crate::search::{fast_max, fast_min, timing::NodeTimes, with_tolerance};

/// The index of excess load, summed over its dimensions, among the constraints that a route may violate at a penalty.
pub(super) const LOAD: usize = 0;
/// The index of time warp, plus excess duration, plus the time that the excess distance takes.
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
    /// The part of the cost that comes from soft windows, lost prizes and waiting. An insertion may remove it.
    pub extra_cost: f32,
    /// The columns estimate these two only if [`Model::has_time_costs`].
    pub duration: f32,
    pub travel_time: f32,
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
    match model.has_fleet_constraints {
        true => dispatch!(model.simd, _simd => join_route::<true>(model, vehicle_type, nodes)),
        false => dispatch!(model.simd, _simd => join_route::<false>(model, vehicle_type, nodes)),
    }
}

/// `FLEET` is [`Model::has_fleet_constraints`].
#[inline(always)]
fn join_route<const FLEET: bool>(
    model: &Model,
    vehicle_type: usize,
    nodes: &[u32],
) -> Option<Totals> {
    let (vehicle, stops) = (&model.vehicle_types[vehicle_type], &nodes[1..nodes.len() - 1]);
    if !is_allowed(model, vehicle, stops) {
        return None;
    }
    let limits = &model.instance.vehicle_types[vehicle_type];
    let RouteTimes { distance, travel_time, busy, duration, time_warp, soft_cost } =
        join_legs::<FLEET>(model, vehicle_type, nodes);
    let lost_prizes =
        stops.iter().map(|&stop| model.lost_prizes.get(stop as usize).unwrap_or(&0.0));
    let mut extra_cost =
        if model.has_extra_costs { soft_cost + lost_prizes.sum::<f64>() } else { 0.0 };
    let mut cost = vehicle.cost(distance) + extra_cost;
    if FLEET && model.has_time_costs {
        cost += limits.duration_cost * duration + limits.travel_time_cost * travel_time;
        extra_cost += limits.duration_cost * (duration - busy);
    }
    let (delivery, peak_load, mut excess_load) = join_trips(model, vehicle_type, stops, 0);
    for (weight, dimension) in model.extra_loads.weights.iter().zip(1..).filter(|_| FLEET) {
        excess_load += weight * join_trips(model, vehicle_type, stops, dimension).2;
    }
    let mut excess_time = time_warp + fast_max(duration - with_tolerance(limits.max_duration), 0.0);
    if FLEET && model.has_distance_limit {
        excess_time += fast_max(distance - with_tolerance(limits.max_distance), 0.0) / model.speed;
    }
    // A tiny excess must not be rounded to none.
    let to_f32 = |excess: f64| if excess > 0.0 { fast_max(excess as f32, 1e-20) } else { 0.0 };
    Some(Totals {
        vehicle_type,
        cost,
        duration: duration as f32,
        travel_time: travel_time as f32,
        distance,
        extra_cost: extra_cost as f32,
        delivery: delivery as f32,
        peak_load: peak_load as f32,
        excess: [to_f32(excess_load), to_f32(excess_time)],
    })
}

struct RouteTimes {
    distance: f64,
    travel_time: f64,
    /// Travel and service.
    busy: f64,
    duration: f64,
    time_warp: f64,
    soft_cost: f64,
}

#[inline(always)]
fn join_legs<const FLEET: bool>(model: &Model, vehicle_type: usize, nodes: &[u32]) -> RouteTimes {
    let (depot, soft_windows) =
        (node_times::<FLEET>(model, vehicle_type, nodes, 0), model.instance.soft_windows);
    let mut windows = TimeWindowSegment::leaving_at(depot.opens).join(-0.0, time_window(depot));
    let mut duration = DurationSegment::new(depot);
    let has_several_windows = FLEET && model.has_several_windows;
    let mut front =
        (has_several_windows && model.tracks_duration).then(|| model.duration_front.borrow_mut());
    front.iter_mut().for_each(|front| front.start_at(depot));
    let (departure, mut distance, mut travel_time, mut soft_cost) = (windows.end, 0.0, 0.0, 0.0);
    for (at, &[from, to]) in (1..).zip(nodes.array_windows()) {
        let leg = exact_distance(model.problem, from, to);
        distance += leg;
        if !(model.has_windows || model.tracks_duration || FLEET && model.has_time_costs) {
            continue;
        }
        let travel = model.exact_travel_time(leg, from, to);
        if FLEET {
            travel_time += travel;
        }
        let mut next = node_times::<FLEET>(model, vehicle_type, nodes, at);
        if has_several_windows {
            let choices = match model.several_windows.exact(to) {
                [] => &[next],
                several => several,
            };
            front.iter_mut().for_each(|front| front.append(travel, choices));
            let first_open = choices.iter().find(|window| windows.end + travel <= window.closes);
            next = *first_open.unwrap_or(&choices[choices.len() - 1]);
        } else if FLEET || soft_windows.is_none() {
            duration = duration.join(travel, DurationSegment::new(next));
        }
        if let Some(soft) = soft_windows.filter(|_| model.is_stop(to)) {
            soft_cost += windows.append_soft(travel, time_window(next), soft);
        } else {
            windows = windows.join(travel, time_window(next));
        }
    }
    let segment = front.map_or(duration, |front| front.shortest());
    // Under soft windows the time of departure decides the cost, so it is fixed.
    let duration = soft_windows.map_or(segment.duration(), |_| windows.end - departure);
    RouteTimes {
        distance,
        travel_time,
        busy: segment.busy,
        duration,
        time_warp: windows.time_warp,
        soft_cost,
    }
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
fn join_trips(
    model: &Model,
    vehicle_type: usize,
    stops: &[u32],
    dimension: usize,
) -> (f64, f64, f64) {
    let capacity = with_tolerance(model.instance.capacity(vehicle_type, dimension));
    let (mut delivery, mut peak, mut excess, mut on_board) = (0.0, 0.0, 0.0, 0.0);
    for trip in stops.split(|&node| node < model.depots) {
        let mut load = LoadSegment::new(0.0, on_board);
        for &stop in trip {
            load = load.join(LoadSegment::of_stop(model, stop, dimension));
        }
        // A request's goods stay on board during a reload.
        on_board = if model.has_requests { load.pickup } else { 0.0 };
        (delivery, peak) = (delivery + load.delivery, fast_max(peak, load.peak));
        excess +=
            match trip.first().is_some_and(|&stop| dimension == 0 && model.needs_linehaul(stop)) {
                true => fast_max(load.peak, 1e-9),
                false => fast_max(load.peak - capacity, 0.0),
            };
    }
    (delivery, peak, excess)
}

/// The window and service time of `nodes[at]`. A depot opens no earlier than the release times of its trip, and the
/// vehicle's shift narrows the windows at both ends of the route.
#[inline(always)]
pub(super) fn node_times<const FLEET: bool>(
    model: &Model,
    vehicle_type: usize,
    nodes: &[u32],
    at: usize,
) -> NodeTimes {
    let mut times = NodeTimes::new(&model.instance.nodes[model.instance_index(nodes[at])]);
    if model.has_releases && nodes[at] < model.depots {
        for &stop in nodes[at + 1..].iter().take_while(|&&node| model.is_stop(node)) {
            times.opens = fast_max(times.opens, model.instance.nodes[stop as usize].release_time);
        }
    }
    if FLEET
        && model.has_shifts
        && let Some(shift) = model.instance.vehicle_types[vehicle_type].shift
    {
        if at == 0 {
            times.opens = fast_max(times.opens, shift.opens);
        } else if at == nodes.len() - 1 {
            times.closes = fast_min(times.closes, with_tolerance(Some(shift.closes)));
        }
    }
    times
}

#[inline(always)]
fn time_window(NodeTimes { opens, closes, service }: NodeTimes) -> TimeWindowSegment<f64> {
    TimeWindowSegment::new(opens, closes, service)
}
