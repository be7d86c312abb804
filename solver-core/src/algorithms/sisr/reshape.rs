//! Large changes that removing strings cannot make. The ruin that follows mends the joint.

use super::{
    model::Model,
    plan::{NOWHERE, Plan},
};
use crate::search::Random;

/// Changes the route of `near[0]` in one way. It gives false if a route is then late.
pub(super) fn apply(model: &Model, plan: &mut Plan, near: &[u32], random: &mut Random) -> bool {
    let Some(seed) = plan.locate(model, near[0]) else { return true };
    if model.kinds.len() > 1 && random.chance(0.3) {
        change_vehicle(model, plan, seed.0, random)
    } else if !model.is_paired && !model.has_windows && random.chance(0.5) {
        reverse_string(model, plan, seed, near, random)
    } else {
        exchange_tails(model, plan, seed, near, random)
    }
}

/// Takes an idle vehicle of a random kind, or else trades with a route that has one.
fn change_vehicle(model: &Model, plan: &mut Plan, index: usize, random: &mut Random) -> bool {
    let (old, new) = (plan.routes[index].totals.kind, random.below(model.kinds.len()));
    let has_it =
        |&other: &usize| !plan.routes[other].is_empty() && plan.routes[other].totals.kind == new;
    let holder = match plan.used[new] == model.kinds[new].count {
        true => (0..plan.routes.len()).filter(has_it).nth(random.below(plan.used[new])),
        false => None,
    };
    holder.map(|other| (other, old)).into_iter().chain([(index, new)]).all(|(index, kind)| {
        plan.edit(model, index, |route| {
            route.set_kind(model, kind);
            route.refresh(model)
        })
    })
}

/// 2-opt toward a neighbour or a depot. With pickups, the direction of the whole route matters too.
fn reverse_string(
    model: &Model,
    plan: &mut Plan,
    (index, at): (usize, usize),
    near: &[u32],
    random: &mut Random,
) -> bool {
    let end = plan.routes[index].nodes.len() - 1;
    let places = near.iter().take(15).filter_map(|&stop| plan.locate(model, stop));
    let mut distant = places.filter(|&(route, place)| route == index && place.abs_diff(at) > 2);
    let (partner, shift) = (distant.nth(random.below(4)), random.below(2));
    let string = match partner {
        _ if model.has_pickups && random.chance(0.25) => 0..0,
        Some((_, other)) => at.min(other) + shift..at.max(other) + shift,
        None if shift == 0 => 1..at + 1,
        None => at..end,
    };
    let turns_around = model.has_pickups && random.chance(0.5);
    plan.edit(model, index, |route| {
        route.nodes[string].reverse();
        if turns_around {
            route.nodes[1..end].reverse();
        }
        route.refresh(model)
    })
}

/// 2-opt*: the seed's route goes on with a neighbour's, and the other way round.
fn exchange_tails(
    model: &Model,
    plan: &mut Plan,
    (index, at): (usize, usize),
    near: &[u32],
    random: &mut Random,
) -> bool {
    let is_elsewhere = |&&stop: &&u32| {
        ![NOWHERE, index as u32].contains(&plan.route_of[model.site(stop).job as usize])
    };
    let partner = near.iter().filter(is_elsewhere).nth(random.below(4));
    let Some((other, place)) = partner.and_then(|&stop| plan.locate(model, stop)) else {
        return true;
    };
    let (ours, theirs) = (plan.routes[index].stops(), plan.routes[other].stops());
    let splits_a_request = |head: &[u32]| 2 * model.jobs_at(head).count() != head.len();
    if model.is_paired && (splits_a_request(&ours[..at]) || splits_a_request(&theirs[..place - 1]))
    {
        return true;
    }
    let may_reverse = !model.is_paired && !model.has_windows;
    let (mut first, mut second, mut cut) = (ours.to_vec(), theirs.to_vec(), place - 1);
    if may_reverse && random.chance(0.5) {
        second.reverse();
        cut = second.len() - place;
    }
    let tail = first.split_off(at);
    first.extend(second.drain(cut..));
    second.extend(tail);
    [(index, first), (other, second)].into_iter().all(|(index, mut stops)| {
        if may_reverse && model.has_pickups && random.chance(0.5) {
            stops.reverse();
        }
        model.jobs_at(&stops).for_each(|job| plan.assign(job, index as u32));
        plan.edit(model, index, |route| {
            route.nodes.splice(1..route.nodes.len() - 1, stops);
            route.refresh(model)
        })
    })
}
