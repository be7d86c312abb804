//! A first plan by Clarke and Wright's savings, among near neighbours only.

use super::{model::Model, neighbours::Neighbours, plan::Plan};

/// The stops that are tried as the next one.
const PARTNERS: usize = 40;

/// A stop at the end of a route, with that route's sums.
#[derive(Clone, Copy)]
struct End {
    other_end: u32,
    load: f32,
    duration: f32,
}

struct Chains<'m> {
    model: &'m Model<'m>,
    capacity: f32,
    /// Per stop, the two next to it. The depot stands for none.
    links: Vec<[u32; 2]>,
    ends: Vec<End>,
}

/// Whether loads and durations are all that can keep two routes from being joined.
pub(super) fn applies(model: &Model) -> bool {
    let kind = &model.kinds[0];
    kind.start == kind.end
        && kind.substitutes.len() == model.kinds.len()
        && model.jobs.len() == model.stops().len()
        && model.metric.is_symmetric()
        && !(model.has_windows || model.has_profiles || model.has_options)
}

/// Routes that fit `capacity`, each with the vehicle that suits it. It leaves out one that finds none,
/// and all that are left once it `must_hurry`.
pub(super) fn plan(
    model: &Model,
    neighbours: &Neighbours,
    capacity: f32,
    must_hurry: impl Fn() -> bool,
) -> Plan {
    let depot = model.kinds[0].start;
    let end = |stop: u32| End {
        other_end: stop,
        load: model.site(stop).delivery,
        duration: 2.0 * model.distance(depot, stop) + model.site(stop).service,
    };
    let ends = (0..model.sites.len() as u32).map(end).collect();
    let mut chains = Chains { model, capacity, links: vec![[depot; 2]; model.sites.len()], ends };
    let mut joined = chains.join(neighbours);
    // The ends of long routes are no neighbours among all stops, but among ends.
    while joined {
        let ends = model.stops().filter(|&stop| chains.is_end(stop));
        joined = chains.join(&Neighbours::new(model, ends.collect(), PARTNERS));
    }
    let mut firsts = Vec::from_iter(
        model
            .stops()
            .filter(|&stop| chains.is_end(stop) && chains.ends[stop as usize].other_end >= stop),
    );
    firsts.sort_by(|&a, &b| chains.ends[b as usize].load.total_cmp(&chains.ends[a as usize].load));
    let mut plan = Plan::empty(model);
    for first in firsts {
        let Some(idle) = plan.idle_kind(model, 0).filter(|_| !must_hurry()) else { break };
        plan.add_route(model, idle, &chains.follow(first));
        plan.refit(model);
        if plan.verify(model) { plan.commit(model) } else { plan.undo(model) }
    }
    plan
}

impl Chains<'_> {
    fn is_end(&self, stop: u32) -> bool {
        self.links[stop as usize][1] < self.model.depots
    }

    /// Joins routes, the largest saving first. Says whether it joined any.
    fn join(&mut self, neighbours: &Neighbours) -> bool {
        let (model, kind) = (self.model, &self.model.kinds[0]);
        let saving = |a: u32, b: u32| {
            model.distance(a, kind.start) + model.distance(kind.start, b) - model.distance(a, b)
        };
        let mut pairs = Vec::new();
        for &stop in &neighbours.tour {
            for &other in neighbours.of(stop).iter().skip(1).take(PARTNERS) {
                // The bits of numbers that are not negative are in their order.
                let (gain, pair) = (saving(stop, other), [stop.min(other), stop.max(other)]);
                pairs.extend((gain >= 0.0).then_some((!gain.abs().to_bits(), pair)));
            }
        }
        pairs.sort_unstable();
        let mut joined = false;
        for (gain, [a, b]) in pairs {
            let (ours, theirs) = (self.ends[a as usize], self.ends[b as usize]);
            let (load, duration) =
                (ours.load + theirs.load, ours.duration + theirs.duration - f32::from_bits(!gain));
            if self.is_end(a)
                && self.is_end(b)
                && ours.other_end != b
                && load <= self.capacity
                && duration <= kind.max_duration
            {
                for (own, next, far, other_end) in [
                    (a, b, ours.other_end, theirs.other_end),
                    (b, a, theirs.other_end, ours.other_end),
                ] {
                    self.links[own as usize] = [next, self.links[own as usize][0]];
                    self.ends[far as usize] = End { other_end, load, duration };
                }
                joined = true;
            }
        }
        joined
    }

    fn follow(&self, first: u32) -> Vec<u32> {
        let (mut stops, mut before, mut here) = (Vec::new(), self.model.kinds[0].start, first);
        while here >= self.model.depots {
            stops.push(here);
            let [one, other] = self.links[here as usize];
            (before, here) = (here, if one == before { other } else { one });
        }
        stops
    }
}
