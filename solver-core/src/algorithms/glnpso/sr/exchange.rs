//! The 1-1 and 1-0 exchanges between two routes (Algorithms 5 and 6).

use fearless_simd::prelude::*;

use super::{
    route::Route,
    sketch::{Masks, STOPS_PER_BLOCK, Sketch},
};
use crate::search::{
    Rules,
    lanes::{LANES, set_lanes},
};

/// Two routes, and the squared range δ within which their stops may be exchanged.
pub(super) struct Pair<'a> {
    pub rules: &'a Rules<'a>,
    pub range: f32,
    pub routes: [&'a mut Route; 2],
    pub sketches: [&'a mut Sketch; 2],
}

/// The marked moves as (row, position in the second route), in the paper's order.
#[inline(always)]
fn marked(rows: u64, masks: &[Masks]) -> impl Iterator<Item = (usize, usize)> {
    set_lanes(rows).flat_map(move |row| {
        let blocks = masks.iter().zip((0..).step_by(STOPS_PER_BLOCK));
        blocks.flat_map(move |(masks, at)| {
            set_lanes(masks[row].into()).map(move |lane| (row, at + lane))
        })
    })
}

impl Pair<'_> {
    /// Algorithm 5. Says whether it changed the routes.
    #[inline(always)]
    pub fn swap_stops<S: Simd>(&mut self, simd: S, masks: &mut [Masks]) -> bool {
        let masks = &mut masks[..self.routes[1].len().div_ceil(STOPS_PER_BLOCK)];
        let (mut resume, mut improved) = ([1, 1], false);
        while resume[0] <= self.routes[0].len() {
            let [first, second] = &self.sketches;
            let near = first.stops_in_range(simd, resume[0], second, self.range);
            let mut next = [resume[0] + LANES, 1];
            if near != 0 {
                let start = resume[0] + near.trailing_zeros() as usize;
                let count = (near.ilog2() + 1 - near.trailing_zeros()) as usize;
                let mut rows = 0;
                for (block, masks) in masks.iter_mut().enumerate() {
                    rows |= first.estimate_swaps(
                        simd,
                        [start, count],
                        second,
                        block * STOPS_PER_BLOCK,
                        masks,
                    );
                }
                if rows != 0
                    && let Some([i, j]) = self.first_swap(start, rows, masks, resume)
                {
                    self.redraw(simd);
                    (next, improved) = ([i, j + 1], true);
                }
            }
            resume = next;
        }
        improved
    }

    fn first_swap(
        &mut self,
        start: usize,
        rows: u64,
        masks: &[Masks],
        resume: [usize; 2],
    ) -> Option<[usize; 2]> {
        let mut moves = marked(rows, masks).map(|(row, j)| [start + row, j]);
        moves.find(|&[i, j]| (i > resume[0] || j >= resume[1]) && self.try_swap(i, j))
    }

    /// Swaps the stops at two positions if that pays and is feasible.
    #[inline(always)]
    fn try_swap(&mut self, i: usize, j: usize) -> bool {
        let (rules, [first, second]) = (self.rules, &mut self.routes);
        let (u, v) = (first.node(i), second.node(j));
        let changes = [replacement(rules, first, i, v), replacement(rules, second, j, u)];
        let load = rules.delivery[v as usize] - rules.delivery[u as usize];
        let service = rules.service[v as usize] - rules.service[u as usize];
        let loads = [first.load + load, second.load - load];
        let durations =
            [first.duration + (changes[0] + service), second.duration + (changes[1] - service)];
        let good = changes[0] + changes[1] < -rules.problem.least_saving()
            && rules.map.squared_to(u, rules.map.point(v)) <= self.range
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

    /// Algorithm 6, from the first route to the second. Says whether it changed them.
    #[inline(always)]
    pub fn shift_stops<S: Simd>(&mut self, simd: S, masks: &mut [Masks]) -> bool {
        let (mut start, mut improved) = (1, false);
        while start <= self.routes[0].len() {
            let [first, second] = &self.sketches;
            let movable = first.movable_stops(simd, start, second, self.range);
            if movable != 0 {
                let masks = &mut masks[..self.routes[1].len().div_ceil(STOPS_PER_BLOCK)];
                let mut rows = 0;
                for (block, masks) in masks.iter_mut().enumerate() {
                    rows |= first.estimate_shifts(
                        simd,
                        start,
                        movable,
                        second,
                        block * STOPS_PER_BLOCK,
                        masks,
                    );
                }
                if rows != 0
                    && let Some(i) = self.first_shift(start, rows, masks)
                {
                    self.redraw(simd);
                    (start, improved) = (i, true);
                    continue;
                }
            }
            start += LANES;
        }
        improved
    }

    fn first_shift(&mut self, start: usize, rows: u64, masks: &[Masks]) -> Option<usize> {
        marked(rows, masks)
            .find(|&(row, leg)| self.try_shift(start + row, leg))
            .map(|(row, _)| start + row)
    }

    /// Moves the stop at position `i` onto a leg of the second route if that pays and is feasible.
    #[inline(always)]
    fn try_shift(&mut self, i: usize, leg: usize) -> bool {
        let (rules, [first, second]) = (self.rules, &mut self.routes);
        let stop = first.node(i);
        let saving = first.leg(i - 1) + first.leg(i)
            - rules.problem.distance(first.node(i - 1), first.node(i + 1));
        let insertion = second.insertion(rules, stop, leg);
        let good = insertion.detour - saving < -rules.problem.least_saving()
            && rules.map.squared_to(stop, rules.map.point(second.node(leg + 1))) <= self.range
            && second.has_room(rules, stop)
            && second.allows(rules, insertion)
            && first.duration - (saving + rules.service[stop as usize]) <= rules.max_duration
            && first.allows_order(rules, i - 1, &[], i);
        if good {
            second.insert(rules, insertion);
            first.remove(rules, i, saving);
        }
        good
    }

    #[inline(always)]
    fn redraw<S: Simd>(&mut self, simd: S) {
        for (sketch, route) in self.sketches.iter_mut().zip(&self.routes) {
            sketch.draw(simd, self.rules, route);
        }
    }
}

/// The change in length when `stop` takes the place of the one at `position`.
#[inline(always)]
fn replacement(rules: &Rules, route: &Route, position: usize, stop: u32) -> f64 {
    let problem = rules.problem;
    problem.distance(route.node(position - 1), stop)
        + problem.distance(stop, route.node(position + 1))
        - (route.leg(position - 1) + route.leg(position))
}
