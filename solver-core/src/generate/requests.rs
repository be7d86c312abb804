//! Instances with paired requests, written in our TOML format.

use super::{Recipe, SIDE, list};
use crate::{
    Distances, Instance, Node, Request, VehicleType, Window,
    basics::{Random, round_to},
};

const HORIZON: f64 = 1000.0;

/// A further key of an inline table, if it has a value.
fn optional(key: &str, value: Option<impl std::fmt::Display>) -> String {
    value.map_or(String::new(), |value| format!(", {key} = {value}"))
}

fn random_point(random: &mut Random) -> [f64; 2] {
    [(); 2].map(|()| round_to(random.uniform(0.0, SIDE), 1))
}

/// The model of Kachitvichyanukul et al. 2015: every location may send, receive and be a depot.
pub(super) fn network(recipe: &Recipe, random: &mut Random) -> String {
    let locations = recipe.count("locations");
    let depots = recipe.count("depots").min(locations);
    let centre = |_| [(); 2].map(|()| random.uniform(10.0, SIDE - 10.0));
    let centres = Vec::from_iter((0..locations.div_ceil(6)).map(centre));
    let location = |index: usize| {
        let clustered =
            recipe.family == "clustered" || recipe.family == "mixed" && index.is_multiple_of(2);
        let centre = centres[index % centres.len()];
        let [x, y] = if clustered {
            centre.map(|c| round_to(c + random.uniform(-8.0, 8.0), 1))
        } else {
            random_point(random)
        };
        // Every window contains the middle of the day, so that any request can be served.
        let [opens, closes] = if index < depots {
            [0, 1000]
        } else {
            [random.integer(300), 600 + random.integer(300)]
        };
        let (service, per_unit) = (2 + random.integer(9), round_to(random.uniform(0.1, 0.3), 2));
        format!(
            "id = {}, x = {x}, y = {y}, window = [{opens}, {closes}], \
             service = {service}, service_per_unit = {per_unit}",
            index + 1
        )
    };
    let mut text = "weights = { distance = 1, vehicles = 1, unserved = 1 }\n".to_owned()
        + &list("locations", (0..locations).map(location));
    let vehicle = |index: usize| {
        let (start, end, size) =
            (1 + index % depots, 1 + random.integer(depots), random.integer(3));
        let (capacity, fixed, rate) =
            ([60, 90, 120][size], [30, 45, 60][size], [0.9, 1.0, 1.1][size]);
        format!(
            "count = 1, start = {start}, end = {end}, capacity = {capacity}, \
             fixed_cost = {fixed}, distance_cost = {rate}, max_duration = 600"
        )
    };
    text += &list("vehicles", (0..recipe.count("vehicles")).map(vehicle));
    let request = |_| {
        let from = random.integer(locations);
        let to = (from + 1 + random.integer(locations - 1)) % locations;
        let amount = 5 + random.integer(26);
        format!("from = {}, to = {}, amount = {amount}, penalty = 1000", from + 1, to + 1)
    };
    text + &list("requests", (0..recipe.count("requests")).map(request))
}

/// Random requests in the style of Li and Lim: each has two nodes of its own, with windows.
fn random_requests(count: usize, random: &mut Random) -> Instance {
    let depot = Node { window: Some(Window { opens: 0.0, closes: HORIZON }), ..Node::default() };
    let vehicles = VehicleType { capacity: Some(100.0), ..VehicleType::default() };
    let mut instance =
        Instance::new(vec![depot], vec![[SIDE / 2.0; 2]], Distances::Exact, vehicles);
    for pickup in (1..2 * count).step_by(2) {
        let first = random.uniform(75.0, 550.0);
        for middle in [first, first + random.uniform(155.0, 250.0)] {
            let radius = random.uniform(30.0, 120.0);
            let (opens, closes) = ((middle - radius).max(0.0).round(), (middle + radius).round());
            let window = Window { opens, closes };
            instance.nodes.push(Node { service: 10.0, window: Some(window), ..Node::default() });
            instance.coordinates.push(random_point(random));
        }
        let (delivery, amount) = (pickup + 1, (5 + random.integer(36)) as f64);
        instance.requests.push(Request { pickup, delivery, amount, ..Request::default() });
    }
    instance
}

/// A sample of requests with profits and a small fleet, as in Peng et al.
pub(super) fn selective(recipe: &Recipe, random: &mut Random) -> Result<String, String> {
    let count = recipe.count("requests");
    let source = match &recipe.source {
        Some((_, instance)) => instance,
        None => &random_requests(count, random),
    };
    let mut requests = source.requests.clone();
    if requests.len() < count {
        return Err(format!("{count} requests are wanted, but the source has {}", requests.len()));
    }
    random.shuffle(&mut requests);
    requests.truncate(count);
    let stops = requests.iter().flat_map(|request| [request.pickup, request.delivery]);
    let location = |id: usize| {
        let (node, [x, y]) = (source.nodes[id], source.coordinates[id]);
        let window =
            optional("window", node.window.map(|w| format!("[{}, {}]", w.opens, w.closes)));
        format!("id = {id}, x = {x}, y = {y}{window}, service = {}", node.service)
    };
    let request = |&Request { pickup, delivery, amount, .. }: &Request| {
        let profit = 10 * (1 + random.integer(6));
        format!("from = {pickup}, to = {delivery}, amount = {amount}, profit = {profit}")
    };
    let (fleet, vehicle) = (recipe.count("vehicles"), source.vehicle_types[0]);
    let limits =
        optional("capacity", vehicle.capacity) + &optional("max_duration", vehicle.max_duration);
    let vehicles = format!("vehicles = [{{ start = 0, count = {fleet}{limits} }}]");
    let locations = list("locations", [0].into_iter().chain(stops).map(location));
    let requests = list("requests", requests.iter().map(request));
    Ok(format!("objective = \"profit-distance\"\n{vehicles}\n{locations}{requests}"))
}
