//! The 1-1 and 1-0 exchanges between two routes (Algorithms 5 and 6).

use fearless_simd::{i16x16, prelude::*};

use fearless_simd_macros::simd;

use super::{offers::Offers, route::Route};
use crate::search::{
    Rules,
    lanes::{LANES, block, first_lanes, set_lanes},
};

#[derive(Debug)]
pub(super) struct Exchanges<'p> {
    pub offers: Offers<'p>,
    /// δ squared.
    range: f32,
    /// By stop of the second route: the bound on its part of a swap's cost, and its delivery.
    partners: [Vec<i16>; 2],
}

impl<'p> Exchanges<'p> {
    pub fn new(rules: &Rules<'p>, delta: f32, vehicles: usize) -> Self {
        Self {
            offers: Offers::new(rules, vehicles),
            range: delta * delta,
            partners: [(); 2].map(|()| vec![0; Route::room(rules)]),
        }
    }

    /// Makes the first swap from `resume` on that pays and is feasible.
    #[inline(always)]
    fn next_swap<S: Simd>(
        &mut self,
        simd: S,
        rules: &Rules,
        [a, b]: [usize; 2],
        routes: &mut [&mut Route; 2],
        resume: [usize; 2],
    ) -> Option<[usize; 2]> {
        let (offers, [costs, deliveries]) = (&self.offers, &mut self.partners);
        for ((cost, delivery), &stop) in
            costs.iter_mut().zip(&mut *deliveries).zip(routes[1].stops())
        {
            (*cost, *delivery) = (offers.swap_cost(stop, a), offers.delivery(stop));
        }
        let (count, rooms) = (routes[1].len(), [offers.room(a), offers.room(b)]);
        for i in resume[0]..routes[0].len() + 1 {
            let stop = routes[0].node(i);
            let (bar, own) = (-offers.swap_cost(stop, b), offers.delivery(stop));
            for at in (0..count).step_by(LANES) {
                let more = i16x16::load_array_ref(simd, block(deliveries, at)) - own;
                let promising = i16x16::load_array_ref(simd, block(costs, at)).simd_lt(bar)
                    & more.simd_lt(rooms[0])
                    & more.simd_gt(-rooms[1]);
                for lane in set_lanes(promising.to_bitmask() & first_lanes(count - at)) {
                    let j = at + lane + 1;
                    if ((i > resume[0]) | (j >= resume[1]))
                        && try_swap(rules, self.range, routes, i, j)
                    {
                        return Some([i, j]);
                    }
                }
            }
        }
        None
    }
}

/// Algorithm 5. Says whether it changed the routes.
#[simd]
pub(super) fn swap_stops<S: Simd>(
    simd: S,
    exchanges: &mut Exchanges,
    rules: &Rules,
    pair: [usize; 2],
    mut routes: [&mut Route; 2],
) -> bool {
    let mut resume = [1, 1];
    while let Some([i, j]) = exchanges.next_swap(simd, rules, pair, &mut routes, resume) {
        exchanges.offers.amend(simd, pair[0], routes[0], i - 1..i + 2);
        exchanges.offers.amend(simd, pair[1], routes[1], j - 1..j + 2);
        resume = [i, j + 1];
    }
    resume != [1, 1]
}

/// Algorithm 6, from the first route to the second. Says whether it changed them.
#[simd]
pub(super) fn shift_stops<S: Simd>(
    simd: S,
    exchanges: &mut Exchanges,
    rules: &Rules,
    [a, b]: [usize; 2],
    [first, second]: [&mut Route; 2],
) -> bool {
    let (offers, mut i, count) = (&mut exchanges.offers, 1, first.len());
    while i <= first.len() {
        if offers.may_shift(first.node(i), b)
            && let Some(leg) = try_shift(rules, exchanges.range, first, second, i)
        {
            offers.amend(simd, a, first, i - 1..i + 1);
            offers.amend(simd, b, second, leg..leg + 3);
        } else {
            i += 1;
        }
    }
    first.len() < count
}

/// Swaps the stops at two positions if that pays and is feasible.
#[inline(always)]
fn try_swap(
    rules: &Rules,
    range: f32,
    [first, second]: &mut [&mut Route; 2],
    i: usize,
    j: usize,
) -> bool {
    let (u, v) = (first.node(i), second.node(j));
    let changes = [replacement(rules, first, i, v), replacement(rules, second, j, u)];
    if changes[0] + changes[1] >= -rules.problem.least_saving() {
        return false;
    }
    let load = rules.delivery[v as usize] - rules.delivery[u as usize];
    let service = rules.service[v as usize] - rules.service[u as usize];
    let loads = [first.load + load, second.load - load];
    let durations =
        [first.duration + (changes[0] + service), second.duration + (changes[1] - service)];
    let good = rules.map.squared_to(u, rules.map.point(v)) <= range
        && loads.iter().all(|&load| load <= rules.capacity)
        && durations.iter().all(|&duration| duration <= rules.max_duration)
        && first.allows_order(rules, i - 1, &[v], i)
        && second.allows_order(rules, j - 1, &[u], j);
    if good {
        first.replace(rules, i, v);
        second.replace(rules, j, u);
        [first.load, second.load] = loads;
        [first.duration, second.duration] = durations;
    }
    good
}

/// Moves the stop at position `i` to the first leg of the second route where that pays and is feasible.
#[inline(always)]
fn try_shift(
    rules: &Rules,
    range: f32,
    first: &mut Route,
    second: &mut Route,
    i: usize,
) -> Option<usize> {
    let stop = first.node(i);
    let saving = first.leg(i - 1) + first.leg(i)
        - rules.problem.distance(first.node(i - 1), first.node(i + 1));
    let may_leave = second.has_room(rules, stop)
        && first.duration - (saving + rules.service[stop as usize]) <= rules.max_duration;
    if !may_leave {
        return None;
    }
    let mut chosen = None;
    for insertion in second.insertions(rules, stop) {
        if insertion.detour - saving < -rules.problem.least_saving()
            && insertion.leg < second.len()
            && rules.map.squared_to(stop, rules.map.point(second.node(insertion.leg + 1))) <= range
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

/// The change in length when `stop` takes the place of the one at `position`.
#[inline(always)]
fn replacement(rules: &Rules, route: &Route, position: usize, stop: u32) -> f64 {
    let problem = rules.problem;
    problem.distance(route.node(position - 1), stop)
        + problem.distance(stop, route.node(position + 1))
        - (route.leg(position - 1) + route.leg(position))
}
