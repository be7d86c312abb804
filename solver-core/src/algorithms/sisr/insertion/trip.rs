//! Places for a job that come with a further reload.

use super::{Job, LANES, Place, Scan, walked};
use crate::search::larger;

/// The cheapest trip of its own, and the depot of the added reload. The trip comes first if its place is 1,
/// and the reload follows it. Otherwise it comes before the depot at its place, and after the reload.
pub(in super::super) fn new_trip(
    scan: &Scan,
    stops: &[u32],
    trial: &mut Vec<u32>,
) -> Option<(Place, u32)> {
    let (model, route, kind) = (scan.model, scan.route, scan.kind());
    let ends = || (2..route.nodes.len()).filter(|&at| !model.is_stop(route.nodes[at]));
    if route.is_empty() || kind.max_reloads < route.nodes.len() && ends().count() > kind.max_reloads
    {
        return None;
    }
    let (mut best, mut bound) = (None, scan.bound);
    let (first, last) = (stops[0], stops[stops.len() - 1]);
    let inside = model.distance(first, last);
    for (at, &depot) in [1]
        .into_iter()
        .chain(ends())
        .flat_map(|at| kind.reload_depots.iter().map(move |depot| (at, depot)))
    {
        let [before, after] = [route.nodes[at - 1], route.nodes[at]];
        let (out, home) = if at == 1 { (before, depot) } else { (depot, after) };
        let link =
            if at == 1 { model.distance(depot, after) } else { model.distance(before, depot) };
        let trip = model.distance(out, first) + inside + model.distance(last, home);
        let mut floor = scan.rate() * (trip + link - route.blocks[at / LANES].legs.0[at % LANES])
            - route.totals.extras;
        if floor < bound && model.is_timed && model.time_is_distance {
            floor += scan.prices.time * least_lateness(scan, stops[0], at, [out, home], link);
        }
        if floor >= bound {
            continue;
        }
        let added: [&[u32]; 2] = if at == 1 { [stops, &[depot]] } else { [&[depot], stops] };
        trial.clone_from(&route.nodes);
        trial.splice(at..at, added.into_iter().flatten().copied());
        let Some(totals) = walked(model, route.totals.kind, trial) else { continue };
        let cost = (totals.priced(scan.prices) - route.totals.priced(scan.prices)) as f32;
        if cost < bound {
            (best, bound) =
                (Some((Place { cost, first: at as u32, last: at as u32 }, depot)), cost);
        }
    }
    best
}

/// The cheapest place for a request's pickup, a reload and its delivery in a row, and that reload's depot.
pub(in super::super) fn reload_on_the_way(
    scan: &Scan,
    job: &Job,
    trial: &mut Vec<u32>,
) -> Option<(Place, u32)> {
    let (model, route) = (scan.model, scan.route);
    let (mut best, mut bound) = (None, scan.bound);
    for &depot in &scan.kind().reload_depots {
        let inside = model.distance(job.first, depot) + model.distance(depot, job.last);
        for (at, &[before, after]) in (1..).zip(route.nodes.array_windows()) {
            let way = model.distance(before, job.first) + inside + model.distance(job.last, after);
            if scan.rate() * (way - route.blocks[at / LANES].legs.0[at % LANES]) >= bound {
                continue;
            }
            trial.clone_from(&route.nodes);
            trial.splice(at..at, [job.first, depot, job.last]);
            let Some(totals) = walked(model, route.totals.kind, trial) else { continue };
            let cost = totals.rise_from(&route.totals, scan.prices) as f32;
            if cost < bound {
                (best, bound) =
                    (Some((Place { cost, first: at as u32, last: at as u32 }, depot)), cost);
            }
        }
    }
    best
}

/// What a trip from `out` by way of a stop to `home` adds at least. It spares most walks.
fn least_lateness(scan: &Scan, stop: u32, at: usize, [out, home]: [u32; 2], link: f32) -> f32 {
    let (model, times, lane) = (scan.model, &scan.route.times[at / LANES], at % LANES);
    let (site, leaves) = (model.site(stop), times.leaves.0[lane]);
    let ready = if at == 1 { model.site(out).opens } else { leaves + link };
    let arrives = larger(ready, site.release) + model.distance(out, stop);
    let back =
        larger(arrives, site.opens).min(site.closes) + site.service + model.distance(stop, home);
    let next = if at == 1 { back + link } else { back };
    larger(arrives - site.closes, 0.0)
        + larger(next - larger(times.latest.0[lane], leaves + times.travel.0[lane]), 0.0)
}
