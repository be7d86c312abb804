//! One solution as a table with a row per visit.

use std::collections::{HashMap, HashSet};

use vrplab_solver_core::{
    Feature::*, Instance, RouteSummary, Verdict, Visit, formats::InstanceFile,
};

use crate::output::{Cell, Table, count, listing};

/// A column's name, whether the instance needs the column, and its cell for a visit.
type Column<'c> = (&'c str, bool, &'c dyn Fn(&Visit) -> Cell);

const FIXED_COLUMNS: usize = 5;

/// The first five columns are always there. The others appear if the instance has the feature that they show.
pub fn schedule(file: &InstanceFile, verdict: &Verdict) -> Table {
    let instance = &file.instance;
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
    let window = |visit: &Visit| {
        let windows = instance.windows(visit.stop);
        let used = windows.iter().rfind(|window| window.opens <= visit.start);
        used.map_or(Cell::default(), |window| format!("{}-{}", window.opens, window.closes).into())
    };
    let columns: [Column; 15] = [
        ("route", true, &|visit| visit.route.into()),
        ("stop", true, &|visit| visit.stop.into()),
        ("arrival", true, &|visit| Cell::fixed(visit.arrival, 2)),
        ("start", true, &|visit| Cell::fixed(visit.start, 2)),
        ("load", true, &|visit| Cell::fixed(visit.load, 2)),
        ("window", has(SeveralWindows), &window),
        ("vehicle_type", has(MixedFleet), &|visit| instance.type_of(visit.route - 1).into()),
        ("allowed_types", has(AllowedClients), &|visit| unless_depot(visit, allowed(visit).into())),
        ("trip", has(Reloads), &|visit| visit.trip.into()),
        ("kind", has(Reloads) || has(Backhauls), &|visit| kind(visit).into()),
        ("release_time", has(ReleaseTimes), &|visit| {
            unless_depot(visit, Cell::fixed(node(visit).release_time, 2))
        }),
        ("prize", has(Prizes), &|visit| node(visit).prize.into()),
        ("group", has(Groups), &|visit| groups.get(&visit.stop).copied().into()),
        ("id", !file.ids.is_empty(), &|visit| file.ids[visit.stop].as_str().into()),
        ("vehicle_id", !file.vehicle_ids.is_empty(), &|visit| {
            file.vehicle_ids.get(visit.route - 1).map(u64::to_string).into()
        }),
    ];
    let columns = Vec::from_iter(columns.into_iter().filter(|&(_, is_used, _)| is_used));
    let extra_loads = (2..=instance.load_dimensions()).map(|dimension| format!("load_{dimension}"));
    let mut names = Vec::from_iter(columns.iter().map(|&(name, ..)| name.to_owned()));
    names.splice(FIXED_COLUMNS..FIXED_COLUMNS, extra_loads);
    let mut table = Table::new(names);
    for (index, visit) in verdict.schedule.iter().enumerate() {
        let mut row = Vec::from_iter(columns.iter().map(|(.., cell)| cell(visit)));
        let loads = verdict.extra_loads.iter().map(|loads| Cell::fixed(loads[index], 2));
        row.splice(FIXED_COLUMNS..FIXED_COLUMNS, loads);
        table.rows.push(row);
    }
    if [Shifts, DistanceLimits, DurationCosts, TravelTimeCosts].into_iter().any(has) {
        table.notes.extend(verdict.routes.iter().map(|route| route_note(instance, route)));
    }
    table.notes.extend(missed_prizes_note(instance, verdict));
    table.notes.extend(has(OpenRoutes).then(|| "Each route ends at its last stop.".to_owned()));
    table
}

/// The values of a route, beside its vehicle's limits on them.
fn route_note(instance: &Instance, route: &RouteSummary) -> String {
    let vehicle = instance.vehicle(route.route - 1).copied().unwrap_or_default();
    let value = |value: f64, limit: Option<f64>| {
        Cell::fixed(value, 2).text()
            + &limit.map_or(String::new(), |limit| format!(" of at most {limit}"))
    };
    format!(
        "Route {}: distance {}, travel time {}, duration {}{}.",
        route.route,
        value(route.distance, vehicle.max_distance),
        value(route.travel_time, None),
        value(route.duration, vehicle.max_duration),
        vehicle
            .shift
            .map_or(String::new(), |shift| format!(", shift {}-{}", shift.opens, shift.closes))
    )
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
