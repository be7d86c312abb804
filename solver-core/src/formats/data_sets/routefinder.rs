//! RouteFinder's `.npz` files in both layouts, and RL4CO's for the CVRP.

use std::collections::BTreeMap;

use super::{
    DataSet, Member, Variant,
    npz::{Array, Npz},
    restore_whole_demands,
};
use crate::{Distances, Instance, MAX_NODES, Node, VehicleType, Window, formats::Result};

#[rustfmt::skip]
const KEYS: [&str; 15] = [
    "locs", "demand_linehaul", "demand_backhaul", "backhaul_class", "vehicle_capacity", "capacity_original",
    "open_route", "distance_limit", "time_windows", "service_time", "speed", "num_depots",
    "depot", "demand", "capacity",
];

struct Arrays(BTreeMap<&'static str, Array>);

pub(super) fn read(bytes: &[u8], variant: Option<Variant>) -> Result<DataSet<'static>> {
    let mut file = Npz::new(bytes)?;
    if file.has("actions") {
        bail!("this file has solutions; give it as `solutions` beside the `path` of its instances");
    } else if !file.has("locs") || !file.has("demand_linehaul") && !file.has("demand") {
        bail!(
            "a data set needs the arrays `locs` and `demand_linehaul`, and this file has: {}",
            file.names().join(", ")
        );
    } else if let Some(name) = file.names().into_iter().find(|name| !KEYS.contains(&name.as_str()))
    {
        bail!("the array `{name}` is not supported, and may hold a constraint");
    }
    let mut arrays = Arrays(BTreeMap::new());
    for key in KEYS {
        arrays.0.extend(file.array(key)?.map(|array| (key, array)));
    }
    let [count, 1..=MAX_NODES, 2] = arrays.0["locs"].shape[..] else {
        bail!("`locs` must have the shape (instances, nodes, 2), with at most {MAX_NODES} nodes");
    };
    if let Some((key, _)) = arrays.0.iter().find(|(_, array)| array.shape.first() != Some(&count)) {
        bail!("`{key}` does not have a row for each of the {count} instances");
    }
    let member = move |index| {
        let instance = arrays.instance(index)?;
        variant.map_or(Ok(()), |variant| variant.ensure_holds(&instance))?;
        Ok(Member::from(instance))
    };
    Ok(DataSet { count, notes: Vec::new(), members: Box::new((0..count).map(member)) })
}

/// The capacity by which RouteFinder divides the demands of so many customers.
fn usual_capacity(customers: usize) -> f64 {
    30.0 + match customers {
        0..=20 => 0.0,
        21..=1000 => (customers / 5) as f64,
        _ => (200.0 + (customers - 1000) as f64 / 33.3).floor(),
    }
}

impl Arrays {
    fn scalar(&self, key: &str, index: usize) -> Result<Option<f64>> {
        match self.0.get(key).map(|array| array.row(index)).as_deref() {
            None => Ok(None),
            Some(&[value]) if !value.is_nan() => Ok(Some(value)),
            Some(_) => bail!("`{key}` must have one number for each instance"),
        }
    }

    /// `width` numbers for each of `nodes`. The file may leave out the depots, which then get zeros.
    fn by_node(
        &self,
        key: &str,
        index: usize,
        [depots, nodes]: [usize; 2],
        width: usize,
    ) -> Result<Vec<f64>> {
        let row = self.0.get(key).map_or(vec![0.0; nodes * width], |array| array.row(index));
        match row.len() {
            length if length == nodes * width => Ok(row),
            length if length == nodes - depots && width == 1 => {
                Ok([vec![0.0; depots], row].concat())
            }
            length => bail!("`{key}` has {length} numbers for {nodes} nodes"),
        }
    }

    fn instance(&self, index: usize) -> Result<Instance> {
        let scalar = |key| self.scalar(key, index);
        let depot = self.0.get("depot").map_or(Vec::new(), |array| array.row(index));
        let coordinates = [depot, self.0["locs"].row(index)].concat().as_chunks().0.to_vec();
        let (depots, size) =
            (scalar("num_depots")?.map_or(1, |count| count as usize), coordinates.len());
        if !(1..size).contains(&depots) {
            bail!("{size} nodes cannot have {depots} depot(s) and a customer");
        }
        let by_node = |key, width| self.by_node(key, index, [depots, size], width);
        let deliveries =
            by_node(if self.0.contains_key("demand") { "demand" } else { "demand_linehaul" }, 1)?;
        let (pickups, services, windows) = (
            by_node("demand_backhaul", 1)?,
            by_node("service_time", 1)?,
            by_node("time_windows", 2)?,
        );
        let are_ordered = match scalar("backhaul_class")? {
            None | Some(1.0) => pickups.iter().any(|&pickup| pickup > 0.0),
            Some(2.0) => false,
            Some(class) => bail!("`backhaul_class` is {class}, and not 1 or 2"),
        };
        let open_routes = scalar("open_route")?.is_some_and(|flag| flag != 0.0);
        let node = |node: usize| {
            let [opens, closes] = [windows[2 * node], windows[2 * node + 1]];
            // An open route has no deadline.
            let has_window = self.0.contains_key("time_windows")
                && [opens, closes] != [0.0, f64::INFINITY]
                && !(open_routes && node < depots);
            Node {
                delivery: deliveries[node],
                pickup: pickups[node],
                service: services[node],
                window: has_window.then_some(Window { opens, closes }),
                is_backhaul: are_ordered && pickups[node] > 0.0,
                ..Node::default()
            }
        };
        let vehicles = VehicleType {
            capacity: scalar("vehicle_capacity")?.or(scalar("capacity")?).or(Some(1.0)),
            max_distance: scalar("distance_limit")?.filter(|limit| limit.is_finite()),
            ..VehicleType::default()
        };
        let at_depot = |start| VehicleType {
            start,
            end: start,
            count: (depots > 1).then_some(size - depots),
            ..vehicles
        };
        let mut instance = Instance {
            depots,
            vehicle_types: (0..depots).map(at_depot).collect(),
            speed: scalar("speed")?.unwrap_or(1.0),
            open_routes,
            backhauls_alone: are_ordered,
            ..Instance::new((0..size).map(node).collect(), coordinates, Distances::Exact, vehicles)
        };
        restore_whole_demands(
            &mut instance,
            scalar("capacity_original")?.or(Some(usual_capacity(size - depots))),
        );
        Ok(instance)
    }
}
