//! One solution as a table with a row per visit.

use std::collections::{HashMap, HashSet};

use vrplab_solver_core::{Feature::*, Instance, Verdict, Visit};

use crate::output::{Cell, Table, count, listing};

/// A column's name, whether the instance needs the column, and its cell for a visit.
type Column<'c> = (&'c str, bool, &'c dyn Fn(&Visit) -> Cell);

/// The first five columns are always there. The others appear if the instance has the feature that they show.
pub fn schedule(instance: &Instance, verdict: &Verdict) -> Table {
    let features = instance.features();
    let has = |feature| features.contains(&feature);
    let groups = instance.mutually_exclusive_groups.iter().zip(1_usize..);
    let groups = HashMap::<usize, usize>::from_iter(
        groups.flat_map(|(stops, group)| stops.iter().map(move |&stop| (stop, group))),
    );
    let node = |visit: &Visit| &instance.nodes[visit.stop];
    let kind = |visit: &Visit| match node(visit) {
        _ if visit.stop < instance.depots => "reload",
        node if node.is_backhaul => "backhaul",
        _ if has(Backhauls) => "delivery",
        _ => "stop",
    };
    let allowed = |visit: &Visit| {
        let types =
            (0..instance.vehicle_types.len()).filter(|&kind| instance.may_serve(kind, visit.stop));
        Vec::from_iter(types.map(|kind| kind.to_string())).join(" ")
    };
    let unless_depot = |visit: &Visit, cell: Cell| {
        if visit.stop < instance.depots { Cell::default() } else { cell }
    };
    let columns: [Column; 12] = [
        ("route", true, &|visit| visit.route.into()),
        ("stop", true, &|visit| visit.stop.into()),
        ("arrival", true, &|visit| Cell::fixed(visit.arrival, 2)),
        ("start", true, &|visit| Cell::fixed(visit.start, 2)),
        ("load", true, &|visit| Cell::fixed(visit.load, 2)),
        ("vehicle_type", has(MixedFleet), &|visit| instance.type_of(visit.route - 1).into()),
        ("allowed_types", has(AllowedClients), &|visit| unless_depot(visit, allowed(visit).into())),
        ("trip", has(Reloads), &|visit| visit.trip.into()),
        ("kind", has(Reloads) || has(Backhauls), &|visit| kind(visit).into()),
        ("release_time", has(ReleaseTimes), &|visit| {
            unless_depot(visit, Cell::fixed(node(visit).release_time, 2))
        }),
        ("prize", has(Prizes), &|visit| node(visit).prize.into()),
        ("group", has(Groups), &|visit| groups.get(&visit.stop).copied().into()),
    ];
    let columns = Vec::from_iter(columns.into_iter().filter(|&(_, is_used, _)| is_used));
    let mut table = Table::new(columns.iter().map(|&(name, ..)| name));
    table.rows.extend(
        verdict.schedule.iter().map(|visit| columns.iter().map(|(.., cell)| cell(visit)).collect()),
    );
    table.notes.extend(missed_prizes_note(instance, verdict));
    table.notes.extend(has(OpenRoutes).then(|| "Each route ends at its last stop.".to_owned()));
    table
}

fn missed_prizes_note(instance: &Instance, verdict: &Verdict) -> Option<String> {
    let served = HashSet::<usize>::from_iter(verdict.schedule.iter().map(|visit| visit.stop));
    let missed = instance.stops().filter(|stop| !served.contains(stop));
    let (stops, prizes): (Vec<usize>, Vec<f64>) =
        missed.filter_map(|stop| Some((stop, instance.nodes[stop].prize?))).unzip();
    let total = Cell::fixed(prizes.iter().sum::<f64>(), 2).text();
    let (number, list) = (count(stops.len(), "stop"), listing(&stops));
    (!stops.is_empty())
        .then(|| format!("The cost includes {total} for the prizes of {number} left out: {list}."))
}
