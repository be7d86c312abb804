//! SWAP* (Vidal 2022): two stops trade routes, and each takes its cheapest place there. Short, full routes
//! are a packing puzzle, in which a ruin seldom hits on the few stops that fit each other's room.

use super::{
    model::Model,
    plan::{Plan, Slot},
};
use crate::search::larger;

/// The chance that an iteration swaps rises to the first of these as routes get shorter than the second.
const MOST_CHANCE: f64 = 0.6;
const LONGEST_ROUTES: f64 = 10.0;

/// The chance that an iteration should swap.
pub(super) fn chance(model: &Model, plan: &Plan) -> f64 {
    if model.is_timed || model.has_profiles || model.needs_walk || model.has_options {
        return 0.0;
    }
    let length = model.jobs.len() as f64 / plan.vehicles.max(1) as f64;
    (1.0 - length / LONGEST_ROUTES).clamp(0.0, MOST_CHANCE)
}

/// A route that is to lose the stop at a place.
#[derive(Clone, Copy)]
struct Side<'p> {
    model: &'p Model<'p>,
    slot: &'p Slot,
    at: usize,
}

/// Opens a change that swaps `near[0]` with the best of the others, if that adds less than `bound`.
pub(super) fn apply(model: &Model, plan: &mut Plan, near: &[u32], mut bound: f32) -> Option<()> {
    let (stop, mut best) = (near[0], None);
    let (index, at) = plan.locate(stop)?;
    let saved = Side { model, slot: &plan.slots[index], at }.saving();
    for &partner in &near[1..] {
        let other = plan.route_of[partner as usize] as usize;
        let Some(slot) = plan.slots.get(other).filter(|_| other != index) else { continue };
        let more = model.site(partner).delivery - model.site(stop).delivery;
        let mut rise =
            overload(model, &plan.slots[index], more) + overload(model, slot, -more) - saved;
        // The partner's own saving seldom makes up for more than this, and takes long to look up.
        if rise >= bound {
            continue;
        }
        let (_, place) = plan.locate(partner)?;
        let ours = Side { model, slot: &plan.slots[index], at };
        let theirs = Side { model, slot: &plan.slots[other], at: place };
        let (detour, our_place) = ours.cheapest(partner);
        rise += detour - theirs.saving();
        if rise < bound
            && let (detour, their_place) = theirs.cheapest(stop)
            && rise + detour < bound
        {
            bound = rise + detour;
            best = Some([(index, at, partner, our_place), (other, place, stop, their_place)]);
        }
    }
    for (index, from, stop, to) in best? {
        plan.assign(stop, index as u32);
        plan.rebuild(model, index, |route| {
            route.nodes.remove(from);
            route.nodes.insert(to, stop);
        });
    }
    Some(())
}

/// What so much more load adds to the price of a route's excess.
#[inline(always)]
fn overload(model: &Model, Slot { route, prices, .. }: &Slot, more: f32) -> f32 {
    let excess = route.totals.peak + more - model.kinds[route.totals.kind].capacity;
    prices.load * (larger(excess, 0.0) - route.totals.excess.load)
}

impl Side<'_> {
    fn rate(&self) -> f32 {
        self.model.kinds[self.slot.route.totals.kind].distance_cost as f32
    }

    fn detour(&self, before: u32, stop: u32, after: u32) -> f32 {
        let distance = |from, to| self.model.distance(from, to);
        self.rate() * (distance(before, stop) + distance(stop, after) - distance(before, after))
    }

    fn saving(&self) -> f32 {
        let nodes = &self.slot.route.nodes;
        self.detour(nodes[self.at - 1], nodes[self.at], nodes[self.at + 1])
    }

    /// The least detour for another stop, and its place once the route's own has left.
    fn cheapest(&self, stop: u32) -> (f32, usize) {
        let (nodes, mut best) = (&self.slot.route.nodes, (f32::INFINITY, 1));
        let kept = |place: usize| nodes[place + usize::from(place >= self.at)];
        for place in 1..nodes.len() - 1 {
            let detour = self.detour(kept(place - 1), stop, kept(place));
            if detour < best.0 {
                best = (detour, place);
            }
        }
        best
    }
}
