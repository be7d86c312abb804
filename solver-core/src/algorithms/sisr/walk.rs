//! What a route really costs, and by how much it is infeasible. It is plain and slow, and has the
//! last word on every change.

use super::{
    metric::exact,
    model::Model,
    route::{Excess, Totals},
};
use crate::search::{eased, larger, smaller, timing::Hours};

/// `nodes` has both depots and a stop. It gives `None` if no price can make up for what is wrong.
#[inline(always)]
pub(super) fn walk(model: &Model, kind: usize, nodes: &[u32]) -> Option<Totals> {
    let (of, stops) = (&model.kinds[kind], &nodes[1..nodes.len() - 1]);
    if !is_permitted(model, kind, stops) {
        return None;
    }
    let (mut length, mut clock) = (0.0, Clock::new(model, nodes));
    for (at, &[from, to]) in (1..).zip(nodes.array_windows()) {
        let leg = exact(model.problem, from, to);
        length += leg;
        if model.has_windows || model.has_shifts {
            clock.visit(
                model,
                model.instance.time_for(leg, from as usize, model.real(to)),
                &nodes[at..],
            );
        }
    }
    let forgone = |&stop: &u32| model.forgone.get(stop as usize).unwrap_or(&0.0);
    let extras = if model.has_extras {
        clock.soft_costs + stops.iter().map(forgone).sum::<f64>()
    } else {
        0.0
    };
    let limit = eased(model.instance.vehicle_types[kind].max_duration);
    let (delivered, peak, overload) = loads(model, kind, stops);
    // The least excess counts, or rounding could make it vanish.
    let kept = |excess: f64| if excess > 0.0 { larger(excess as f32, 1e-20) } else { 0.0 };
    Some(Totals {
        kind,
        cost: of.fixed_cost + of.distance_cost * length + extras,
        length,
        extras: extras as f32,
        delivered: delivered as f32,
        peak: peak as f32,
        excess: Excess {
            load: kept(overload),
            time: kept(clock.lateness + larger(clock.duration(model) - limit, 0.0)),
        },
    })
}

#[inline(always)]
fn is_permitted(model: &Model, kind: usize, stops: &[u32]) -> bool {
    let of = &model.kinds[kind];
    let reloads = || stops.iter().filter(|&&node| node < model.depots);
    let follows_a_backhaul = |&[first, second]: &[u32; 2]| {
        model.site(first).is_backhaul && model.is_stop(second) && !model.site(second).is_backhaul
    };
    stops.iter().all(|&node| node < model.depots || of.may_serve(node))
        && (!model.has_reloads
            || reloads().count() <= of.max_reloads
                && reloads().all(|depot| of.reload_depots.contains(depot)))
        && !(model.has_backhauls && stops.array_windows().any(follows_a_backhaul))
}

/// The load from the depots, the highest load, and the trips' overloads.
#[inline(always)]
fn loads(model: &Model, kind: usize, stops: &[u32]) -> (f64, f64, f64) {
    let (instance, mut totals) = (model.instance, (0.0, 0.0, 0.0));
    let (capacity, mut of_requests) = (eased(instance.vehicle_types[kind].capacity), 0.0);
    for trip in stops.split(|&node| node < model.depots) {
        let (mut delivered, mut peak, mut collected) = (0.0, of_requests, of_requests);
        for &stop in trip {
            let (node, site) = (&instance.nodes[stop as usize], model.site(stop));
            collected += node.pickup;
            if model.is_paired {
                collected +=
                    instance.requests[site.job as usize].amount.copysign(site.pickup.into());
                of_requests = collected;
            }
            (delivered, peak) =
                (delivered + node.delivery, larger(peak + node.delivery, collected));
        }
        let is_alone = !instance.backhauls_alone
            && trip.first().is_some_and(|&stop| model.site(stop).is_backhaul);
        let overload = if is_alone { larger(peak, 1e-9) } else { larger(peak - capacity, 0.0) };
        totals = (totals.0 + delivered, larger(totals.1, peak), totals.2 + overload);
    }
    totals
}

/// A vehicle's day so far. After a late arrival it goes on from the window's end, which keeps one
/// delay from counting at every later stop.
struct Clock {
    started: f64,
    time: f64,
    /// Travel and service, without waiting.
    busy: f64,
    /// Leaving the depot before the first of these means waiting, and after the second being late.
    departures: [f64; 2],
    lateness: f64,
    soft_costs: f64,
}

impl Clock {
    #[inline(always)]
    fn new(model: &Model, nodes: &[u32]) -> Self {
        let Hours { opens, closes, .. } = hours(model, nodes);
        let lateness = larger(opens - closes, 0.0);
        let time = smaller(opens, closes);
        Self {
            started: time,
            time,
            busy: 0.0,
            departures: [opens, closes],
            lateness,
            soft_costs: 0.0,
        }
    }

    /// Travels to the first of `ahead`, and serves it.
    #[inline(always)]
    fn visit(&mut self, model: &Model, travel: f64, ahead: &[u32]) {
        let (Hours { opens, closes, service }, arrives) = (hours(model, ahead), self.time + travel);
        self.busy += travel;
        self.time = larger(arrives, opens);
        if let Some(soft) = model.instance.soft_windows.filter(|_| model.is_stop(ahead[0])) {
            self.soft_costs +=
                soft.early * (self.time - arrives) + soft.late * larger(arrives - closes, 0.0);
            self.time = if soft.wait { self.time } else { arrives };
        } else {
            self.lateness += larger(self.time - closes, 0.0);
            self.time = smaller(self.time, closes);
        }
        let [earliest, latest] = self.departures;
        self.departures =
            [larger(earliest, opens - self.busy), smaller(latest, closes - self.busy)];
        (self.time, self.busy) = (self.time + service, self.busy + service);
    }

    #[inline(always)]
    fn duration(&self, model: &Model) -> f64 {
        // Under soft windows the time of leaving decides the cost, so it is fixed.
        match model.instance.soft_windows {
            Some(_) => self.time - self.started,
            None => self.busy + larger(self.departures[0] - self.departures[1], 0.0),
        }
    }
}

/// Those of the first of `ahead`. A depot opens no earlier than the goods of its trip are there.
#[inline(always)]
fn hours(model: &Model, ahead: &[u32]) -> Hours {
    let nodes = &model.instance.nodes;
    let mut hours = Hours::of(&nodes[model.real(ahead[0])]);
    if model.has_releases && ahead[0] < model.depots {
        for &stop in ahead[1..].iter().take_while(|&&node| model.is_stop(node)) {
            hours.opens = larger(hours.opens, nodes[stop as usize].release_time);
        }
    }
    hours
}
