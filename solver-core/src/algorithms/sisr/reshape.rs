//! Large changes that removing strings cannot make. The ruin that follows mends the joint.

use super::{
    model::Model,
    plan::{NOWHERE, Plan},
};
use crate::search::Random;

// The chance of each way in turn, where it applies. Exchanging tails gets the rest.
const VEHICLE_CHANCE: f64 = 0.3;
const RELOAD_CHANCE: f64 = 0.3;
const SPLIT_CHANCE: f64 = 0.15;
const REVERSE_CHANCE: f64 = 0.3;

/// A new leg leads to one of this many nearest stops that qualify.
const PARTNERS: usize = 4;

/// A route, and a place among its nodes.
type Spot = (usize, usize);

#[derive(Debug, Default)]
pub(super) struct Reshape {
    /// The stops of the routes being built.
    first: Vec<u32>,
    second: Vec<u32>,
}

impl Reshape {
    /// Changes the route of `near[0]` in one way, or not at all.
    pub fn apply(
        &mut self,
        model: &Model,
        plan: &mut Plan,
        near: &[u32],
        most_vehicles: usize,
        random: &mut Random,
    ) {
        let Some(seed) = plan.locate(near[0]) else { return };
        if model.kinds.len() > 1 && random.chance(VEHICLE_CHANCE) {
            change_vehicle(model, plan, seed.0, random);
        } else if model.has_reloads && random.chance(RELOAD_CHANCE) {
            toggle_reload(model, plan, seed, random);
        } else if plan.vehicles < most_vehicles && random.chance(SPLIT_CHANCE) {
            self.split_route(model, plan, seed, random);
        } else if may_reverse(model) && random.chance(REVERSE_CHANCE) {
            reverse_string(model, plan, seed, near, random);
        } else {
            self.exchange_tails(model, plan, seed, near, random);
        }
    }

    /// An idle vehicle takes over the stops after the seed.
    fn split_route(
        &mut self,
        model: &Model,
        plan: &mut Plan,
        (index, at): Spot,
        random: &mut Random,
    ) {
        let (kind, stops) = (random.below(model.kinds.len()), plan.route(index).stops());
        if plan.used[kind] == model.kinds[kind].count
            || at == stops.len()
            || splits_a_request(model, &stops[..at])
        {
            return;
        }
        self.second.clear();
        self.second.extend(&stops[at..]);
        plan.rebuild(model, index, |route| drop(route.nodes.drain(at + 1..route.nodes.len() - 1)));
        plan.add_route(model, kind, &self.second);
    }

    /// 2-opt*: the seed's route goes on with a neighbour's, and the other way round.
    fn exchange_tails(
        &mut self,
        model: &Model,
        plan: &mut Plan,
        (index, at): Spot,
        near: &[u32],
        random: &mut Random,
    ) {
        let is_elsewhere =
            |&&stop: &&u32| ![NOWHERE, index as u32].contains(&plan.route_of[stop as usize]);
        let partner = near.iter().filter(is_elsewhere).nth(random.below(PARTNERS));
        let Some((other, place)) = partner.and_then(|&stop| plan.locate(stop)) else { return };
        let (Self { first, second, .. }, ours, theirs) =
            (self, plan.route(index).stops(), plan.route(other).stops());
        // The seed ends its head, or else the neighbour does.
        let shift = random.below(2);
        let (at, mut cut) = (at - shift, place - 1 + shift);
        second.clear();
        second.extend(theirs);
        if may_reverse(model) && random.chance(0.5) {
            second.reverse();
            cut = theirs.len() - place + shift;
        }
        if splits_a_request(model, &ours[..at]) || splits_a_request(model, &second[..cut]) {
            return;
        }
        first.clear();
        first.extend(ours[..at].iter().copied().chain(second.drain(cut..)));
        second.extend(&ours[at..]);
        for (index, stops) in [(index, first), (other, second)] {
            if may_reverse(model) && model.has_profiles && random.chance(0.5) {
                stops.reverse();
            }
            plan.reassign(model, index, plan.route(index).totals.kind, stops);
        }
    }
}

fn may_reverse(model: &Model) -> bool {
    !(model.is_paired || model.has_windows || model.has_backhauls)
}

fn splits_a_request(model: &Model, head: &[u32]) -> bool {
    model.is_paired
        && 2 * model.jobs_at(head).count()
            != head.iter().filter(|&&node| model.is_stop(node)).count()
}

/// Takes an idle vehicle of a random kind, or else trades with a route that has one.
fn change_vehicle(model: &Model, plan: &mut Plan, index: usize, random: &mut Random) {
    let (old, new) = (plan.route(index).totals.kind, random.below(model.kinds.len()));
    let has_it =
        |&other: &usize| !plan.route(other).is_empty() && plan.route(other).totals.kind == new;
    let holder = match plan.used[new] == model.kinds[new].count {
        true => {
            let start = random.below(plan.slots.len());
            (start..plan.slots.len()).chain(0..start).find(has_it)
        }
        false => None,
    };
    for (index, kind) in holder.map(|other| (other, old)).into_iter().chain([(index, new)]) {
        plan.rebuild(model, index, |route| route.set_kind(model, kind));
    }
}

/// Joins the seed's trip with the next one, parts it at the seed, or both.
fn toggle_reload(model: &Model, plan: &mut Plan, (index, at): Spot, random: &mut Random) {
    let (route, side) = (plan.route(index), random.below(2));
    let depots = &model.kinds[route.totals.kind].reload_depots;
    let next = (at..route.nodes.len() - 1).find(|&place| route.nodes[place] < model.depots);
    let (joins, parts) = [(true, false), (false, true), (true, true)][random.below(3)];
    let depot = depots.get(random.below(depots.len().max(1))).filter(|_| parts);
    plan.rebuild(model, index, |route| {
        if let Some(next) = next.filter(|_| joins) {
            route.nodes.remove(next);
        }
        if let Some(&depot) = depot {
            route.nodes.insert(at + side, depot);
        }
    });
}

/// 2-opt toward a neighbour or a depot. With pickups, the direction of the whole route matters too.
fn reverse_string(
    model: &Model,
    plan: &mut Plan,
    (index, at): Spot,
    near: &[u32],
    random: &mut Random,
) {
    let end = plan.route(index).nodes.len() - 1;
    let places = near.iter().take(15).filter_map(|&stop| plan.locate(stop));
    let mut distant = places.filter(|&(route, place)| route == index && place.abs_diff(at) > 2);
    let (partner, shift) = (distant.nth(random.below(PARTNERS)), random.below(2));
    let string = match partner {
        _ if model.has_profiles && random.chance(0.25) => 0..0,
        Some((_, other)) => at.min(other) + shift..at.max(other) + shift,
        None if shift == 0 => 1..at + 1,
        None => at..end,
    };
    let turns_around = model.has_profiles && random.chance(0.5);
    plan.rebuild(model, index, |route| {
        route.nodes[string].reverse();
        if turns_around {
            route.nodes[1..end].reverse();
        }
    });
}
