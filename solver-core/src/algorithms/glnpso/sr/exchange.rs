//! The 1-1 and 1-0 exchanges between two routes (Algorithms 5 and 6).

use fearless_simd::{i16x16, prelude::*};
use fearless_simd_macros::simd;

use super::{lower_bounds::ExchangeBounds, route::Route};
use crate::search::{
    RouteRules,
    lanes::{LANES, block, first_lanes_mask, set_bits},
};

#[derive(Debug)]
pub(super) struct Exchanges<'p> {
    pub bounds: ExchangeBounds<'p>,
    delta_squared: f32,
    /// Per stop of the second route: the lower bound on its part of a swap's cost, and its delivery.
    swap_data: [Vec<i16>; 2],
}

impl<'p> Exchanges<'p> {
    pub fn new(rules: &RouteRules<'p>, delta: f32, vehicles: usize) -> Self {
        Self {
            bounds: ExchangeBounds::new(rules, vehicles),
            delta_squared: delta * delta,
            swap_data: [(); 2].map(|()| vec![0; Route::max_len(rules)]),
        }
    }

    /// Applies the first improving, feasible swap from the positions `resume` on, and returns its positions.
    #[inline(always)]
    fn next_swap<S: Simd>(
        &mut self,
        simd: S,
        rules: &RouteRules,
        [a, b]: [usize; 2],
        routes: &mut [&mut Route; 2],
        resume: [usize; 2],
    ) -> Option<[usize; 2]> {
        let (bounds, [costs, deliveries]) = (&self.bounds, &mut self.swap_data);
        for ((cost, delivery), &stop) in
            costs.iter_mut().zip(&mut *deliveries).zip(routes[1].stops())
        {
            (*cost, *delivery) = (bounds.swap_cost(stop, a), bounds.delivery(stop));
        }
        let (count, rooms) = (routes[1].len(), [bounds.room(a), bounds.room(b)]);
        for i in resume[0]..routes[0].len() + 1 {
            let stop = routes[0].node(i);
            let (cutoff, delivery) = (-bounds.swap_cost(stop, b), bounds.delivery(stop));
            for at in (0..count).step_by(LANES) {
                let load_change = i16x16::load_array_ref(simd, block(deliveries, at)) - delivery;
                let promising = i16x16::load_array_ref(simd, block(costs, at)).simd_lt(cutoff)
                    & load_change.simd_lt(rooms[0])
                    & load_change.simd_gt(-rooms[1]);
                for lane in set_bits(promising.to_bitmask() & first_lanes_mask(count - at)) {
                    let j = at + lane + 1;
                    if ((i > resume[0]) | (j >= resume[1]))
                        && try_swap(rules, self.delta_squared, routes, i, j)
                    {
                        return Some([i, j]);
                    }
                }
            }
        }
        None
    }
}

/// The 1-1 exchange (Algorithm 5). Returns whether it changed the routes.
#[simd]
pub(super) fn exchange_1_1<S: Simd>(
    simd: S,
    exchanges: &mut Exchanges,
    rules: &RouteRules,
    pair: [usize; 2],
    mut routes: [&mut Route; 2],
) -> bool {
    let mut resume = [1, 1];
    while let Some([i, j]) = exchanges.next_swap(simd, rules, pair, &mut routes, resume) {
        exchanges.bounds.update(simd, pair[0], routes[0], i - 1..i + 2);
        exchanges.bounds.update(simd, pair[1], routes[1], j - 1..j + 2);
        resume = [i, j + 1];
    }
    resume != [1, 1]
}

/// The 1-0 exchange (Algorithm 6), from the first route to the second. Returns whether it changed the routes.
#[simd]
pub(super) fn exchange_1_0<S: Simd>(
    simd: S,
    exchanges: &mut Exchanges,
    rules: &RouteRules,
    [a, b]: [usize; 2],
    [first, second]: [&mut Route; 2],
) -> bool {
    let (bounds, mut i, count) = (&mut exchanges.bounds, 1, first.len());
    while i <= first.len() {
        if bounds.may_shift(first.node(i), b)
            && let Some(leg) = try_shift(rules, exchanges.delta_squared, first, second, i)
        {
            bounds.update(simd, a, first, i - 1..i + 1);
            bounds.update(simd, b, second, leg..leg + 3);
        } else {
            i += 1;
        }
    }
    first.len() < count
}

/// Swaps the stops at two positions if that is shorter and feasible.
#[inline(always)]
fn try_swap(
    rules: &RouteRules,
    delta_squared: f32,
    [first, second]: &mut [&mut Route; 2],
    i: usize,
    j: usize,
) -> bool {
    let (u, v) = (first.node(i), second.node(j));
    let changes = [replacement(rules, first, i, v), replacement(rules, second, j, u)];
    if changes[0] + changes[1] >= -rules.problem.min_saving() {
        return false;
    }
    let load = rules.delivery[v as usize] - rules.delivery[u as usize];
    let service = rules.service[v as usize] - rules.service[u as usize];
    let loads = [first.load + load, second.load - load];
    let durations =
        [first.duration + (changes[0] + service), second.duration + (changes[1] - service)];
    let is_feasible = in_range(rules, delta_squared, u, v)
        && loads.iter().all(|&load| load <= rules.capacity)
        && durations.iter().all(|&duration| duration <= rules.max_duration)
        && first.allows_order(rules, i - 1, &[v], i)
        && second.allows_order(rules, j - 1, &[u], j);
    if is_feasible {
        first.replace(rules, i, v);
        second.replace(rules, j, u);
        [first.load, second.load] = loads;
        [first.duration, second.duration] = durations;
    }
    is_feasible
}

/// Moves the stop at position `i` to the first leg of the second route where that is shorter and feasible. Returns that
/// leg.
#[inline(always)]
fn try_shift(
    rules: &RouteRules,
    delta_squared: f32,
    first: &mut Route,
    second: &mut Route,
    i: usize,
) -> Option<usize> {
    let stop = first.node(i);
    let saving = first.leg(i - 1) + first.leg(i)
        - rules.problem.distance(first.node(i - 1), first.node(i + 1));
    let may_leave = second.has_capacity(rules, stop)
        && first.duration - (saving + rules.service[stop as usize]) <= rules.max_duration;
    if !may_leave {
        return None;
    }
    let mut chosen = None;
    for insertion in second.insertions(rules, stop) {
        if insertion.detour - saving < -rules.problem.min_saving()
            && insertion.leg < second.len()
            && in_range(rules, delta_squared, stop, second.node(insertion.leg + 1))
            && second.allows(rules, insertion)
        {
            chosen = Some(insertion);
            break;
        }
    }
    let insertion = chosen.filter(|_| first.allows_order(rules, i - 1, &[], i))?;
    second.insert(rules, insertion);
    first.remove(rules, i, saving);
    Some(insertion.leg)
}

/// Whether two stops lie within δ of each other.
#[inline(always)]
fn in_range(rules: &RouteRules, delta_squared: f32, a: u32, b: u32) -> bool {
    rules.layout.squared_distance(a, rules.layout.point(b)) <= delta_squared
}

/// The change in length when `stop` takes the place of the one at `position`.
#[inline(always)]
fn replacement(rules: &RouteRules, route: &Route, position: usize, stop: u32) -> f64 {
    let problem = rules.problem;
    problem.distance(route.node(position - 1), stop)
        + problem.distance(stop, route.node(position + 1))
        - (route.leg(position - 1) + route.leg(position))
}
