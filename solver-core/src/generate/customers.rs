//! Customers around one depot: a plain CVRP, and Dethloff's recipe (Goksal et al. 2013, section 5.1.1).

use super::{Recipe, SIDE};
use crate::{
    Distances, Instance, Node, VehicleType,
    basics::{Random, round_to},
};

pub(super) fn instance(recipe: &Recipe, random: &mut Random) -> Instance {
    let (customers, is_cvrp) = (recipe.count("customers"), recipe.family == "cvrp");
    let (mut coordinates, mut nodes) = (vec![[SIDE / 2.0; 2]], vec![Node::default()]);
    for index in 0..customers {
        let central = recipe.family == "con" && index >= customers.div_ceil(2);
        let (low, high) = if central { (SIDE / 3.0, 2.0 * SIDE / 3.0) } else { (0.0, SIDE) };
        coordinates.push([(); 2].map(|()| round_to(random.uniform(low, high), 4)));
        let (delivery, pickup) = if is_cvrp {
            ((1 + random.integer(100)) as f64, 0.0)
        } else {
            let delivery = round_to(random.uniform(0.0, 100.0), 4);
            (delivery, round_to((0.5 + random.next_f64()) * delivery, 4))
        };
        nodes.push(Node { delivery, pickup, ..Node::default() });
    }
    let share = nodes.iter().map(|node| node.delivery).sum::<f64>() / recipe.value("loads");
    let share = if is_cvrp { share.ceil() } else { (share * 1e4).ceil() / 1e4 };
    // With few customers per vehicle, the recipe's capacity could be below one demand.
    let capacity = nodes.iter().map(|node| node.delivery.max(node.pickup)).fold(share, f64::max);
    let vehicles = VehicleType { capacity: Some(capacity), ..VehicleType::default() };
    Instance::new(nodes, coordinates, Distances::Exact, vehicles)
}
