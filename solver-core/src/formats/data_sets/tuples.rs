//! The `.pkl` files of Kool et al. and of MVMoE: a list with a tuple for each instance.

use super::{
    DataSet, Member, Variant, cvrp,
    pickle::{Pickle, Value},
    restore_whole_demands,
};
use crate::{Instance, Window, formats::Result};

/// In MVMoE, a closed route with windows is back by this time.
const DEPOT_CLOSES: f64 = 3.0;

const BACKHAULS: &str = "MVMoE's backhauls are a problem that vrplab does not model: a vehicle leaves full, and may \
                         deliver what it has picked up. Run them in a grid with a [checker] of your own";

pub(super) fn read(bytes: &[u8], given: Option<Variant>, path: &str) -> Result<DataSet<'static>> {
    let pickle = Pickle::read(bytes)?;
    let Some(rows) = pickle.items(pickle.root).map(<[Value]>::to_vec) else {
        bail!("the pickle is no list of instances")
    };
    let Some(&first) = rows.first() else { bail!("the file has no instances") };
    if pickle.items(first).is_some_and(|items| items.len() < 4) {
        bail!("this file has solutions; give it as `solutions` beside the `path` of its instances");
    }
    let stated = Variant::of(&instance(&pickle, first, false)?);
    let (variant, note) = match (given, Variant::in_path(path)) {
        (Some(variant), _) => (variant, None),
        (None, Some(named)) if Variant { is_open: false, ..named } == stated => (
            named,
            Some(format!("it is read as {named}, as its path says; `variant` sets another.")),
        ),
        (None, Some(named)) if !named.backhauls.is_empty() => (named, None),
        (None, Some(named)) => bail!(
            "its path says {named}, but it has the data of {stated}; say which with `variant`"
        ),
        (None, None) => {
            let open = Variant { is_open: true, ..stated };
            (
                stated,
                Some(format!(
                    "it is read as {stated}, with closed routes; for open ones, set variant = \"{open}\"."
                )),
            )
        }
    };
    if !variant.backhauls.is_empty() {
        bail!("{BACKHAULS}");
    }
    // Kool et al. have no open routes, so their files leave nothing unsaid.
    let is_of_kool = pickle.items(first).is_some_and(|items| has_flat_depot(&pickle, items));
    let notes = Vec::from_iter(note.filter(|_| !is_of_kool || variant.is_open));
    let count = rows.len();
    let member = move |row| {
        let instance = instance(&pickle, row, variant.is_open)?;
        variant.ensure_holds(&instance)?;
        Ok(Member::from(instance))
    };
    Ok(DataSet { count, notes, members: Box::new(rows.into_iter().map(member)) })
}

fn has_flat_depot(pickle: &Pickle, items: &[Value]) -> bool {
    items.first().and_then(|&depot| pickle.items(depot)).is_some_and(|depot| depot.len() == 2)
}

fn instance(pickle: &Pickle, row: Value, open_routes: bool) -> Result<Instance> {
    let Some(items @ [depot, points, demands, capacity, rest @ ..]) = pickle.items(row) else {
        bail!("an instance is a tuple of the depot, the customers, the demands and the capacity");
    };
    let numbers = |value: &Value, what: &str, count: usize| match pickle.numbers(*value) {
        Some(numbers) if numbers.len() == count => Ok(numbers),
        _ => bail!("expected {count} number(s) for {what}"),
    };
    let Some(demands) = pickle.numbers(*demands) else {
        bail!("the demands are no list of numbers")
    };
    if demands.iter().any(|&demand| demand < 0.0) {
        bail!("{BACKHAULS}");
    }
    let size = demands.len();
    let points =
        [numbers(depot, "the depot", 2)?, numbers(points, "the customers' coordinates", 2 * size)?]
            .concat();
    let mut instance =
        cvrp(points.as_chunks().0.to_vec(), &demands, numbers(capacity, "the capacity", 1)?[0]);
    instance.open_routes = open_routes;
    let (limit, times) = match rest {
        [_, _, scale] if has_flat_depot(pickle, items) && pickle.items(*scale).is_none() => {
            let scale = numbers(scale, "the scale", 1)?[0];
            instance.coordinates.as_flattened_mut().iter_mut().for_each(|value| *value /= scale);
            (None, &[][..])
        }
        [] | [_, _, _] => (None, rest),
        [limit] | [limit, _, _, _] => (Some(limit), &rest[1..]),
        _ => bail!("its tuple has {} items, and the known layouts have 4, 5, 7 or 8", items.len()),
    };
    if let Some(limit) = limit {
        instance.vehicle_types[0].max_distance = Some(numbers(limit, "the length limit", 1)?[0]);
    }
    if let [services, opens, closes] = times {
        let (services, opens, closes) = (
            numbers(services, "the service times", size)?,
            numbers(opens, "the windows", size)?,
            numbers(closes, "the windows", size)?,
        );
        instance.nodes[0].window =
            (!open_routes).then_some(Window { opens: 0.0, closes: DEPOT_CLOSES });
        for (index, node) in instance.nodes[1..].iter_mut().enumerate() {
            (node.service, node.window) =
                (services[index], Some(Window { opens: opens[index], closes: closes[index] }));
        }
    }
    restore_whole_demands(&mut instance, None);
    Ok(instance)
}
