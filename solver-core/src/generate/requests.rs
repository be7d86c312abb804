//! Instances with paired requests, written in our TOML form.

use super::{Recipe, SIDE, rounded};
use crate::{Distances, Instance, Node, Request, VehicleType, Window, basics::Random};

const HORIZON: f64 = 1000.0;

fn list(key: &str, rows: impl Iterator<Item = String>) -> String {
    format!("{key} = [\n{}]\n", rows.map(|row| format!("  {{ {row} }},\n")).collect::<String>())
}

fn anywhere(random: &mut Random) -> [f64; 2] {
    [(); 2].map(|()| rounded(random.between(0.0, SIDE), 1))
}

/// The model of Kachitvichyanukul et al. 2015: every location may send, receive and be a station.
pub(super) fn network(recipe: &Recipe, random: &mut Random) -> String {
    let (locations, depots) =
        (recipe.count("locations"), recipe.count("depots").min(recipe.count("locations")));
    let centres: Vec<[f64; 2]> = (0..locations.div_ceil(6))
        .map(|_| [(); 2].map(|()| random.between(10.0, SIDE - 10.0)))
        .collect();
    let location = |index: usize| {
        let clustered =
            recipe.family == "clustered" || recipe.family == "mixed" && index.is_multiple_of(2);
        let centre = centres[index % centres.len()];
        let [x, y] = if clustered {
            centre.map(|c| rounded(c + random.between(-8.0, 8.0), 1))
        } else {
            anywhere(random)
        };
        // Every window holds the middle of the day, so that any request can be served.
        let [opens, closes] =
            if index < depots { [0, 1000] } else { [random.below(300), 600 + random.below(300)] };
        let (service, per_unit) = (2 + random.below(9), rounded(random.between(0.1, 0.3), 2));
        format!(
            "id = {}, x = {x}, y = {y}, window = [{opens}, {closes}], service = {service}, service_per_unit = {per_unit}",
            index + 1
        )
    };
    let mut text = "weights = { distance = 1, vehicles = 1, unserved = 1 }\n".to_owned()
        + &list("locations", (0..locations).map(location));
    let vehicle = |index: usize| {
        let (start, end, size) = (1 + index % depots, 1 + random.below(depots), random.below(3));
        let (capacity, fixed, rate) =
            ([60, 90, 120][size], [30, 45, 60][size], [0.9, 1.0, 1.1][size]);
        format!(
            "count = 1, start = {start}, end = {end}, capacity = {capacity}, fixed_cost = {fixed}, distance_cost = {rate}, max_duration = 600"
        )
    };
    text += &list("vehicles", (0..recipe.count("vehicles")).map(vehicle));
    let request = |_| {
        let from = random.below(locations);
        let to = (from + 1 + random.below(locations - 1)) % locations;
        format!(
            "from = {}, to = {}, amount = {}, penalty = 1000",
            from + 1,
            to + 1,
            5 + random.below(26)
        )
    };
    text + &list("requests", (0..recipe.count("requests")).map(request))
}

/// Requests at random in Li and Lim's manner: two sites each, with windows of their own.
fn invented(count: usize, random: &mut Random) -> Instance {
    let depot = Node { window: Some(Window { opens: 0.0, closes: HORIZON }), ..Node::default() };
    let vehicles = VehicleType { capacity: Some(100.0), ..VehicleType::default() };
    let mut instance =
        Instance::new(vec![depot], vec![[SIDE / 2.0; 2]], Distances::Exact, vehicles);
    for pickup in (1..2 * count).step_by(2) {
        let first = random.between(75.0, 550.0);
        for middle in [first, first + random.between(155.0, 250.0)] {
            let reach = random.between(30.0, 120.0);
            let window = Window {
                opens: (middle - reach).max(0.0).round(),
                closes: (middle + reach).round(),
            };
            instance.nodes.push(Node { service: 10.0, window: Some(window), ..Node::default() });
            instance.coordinates.push(anywhere(random));
        }
        instance.requests.push(Request {
            pickup,
            delivery: pickup + 1,
            amount: (5 + random.below(36)) as f64,
            ..Request::default()
        });
    }
    instance
}

/// A sample of requests with profits and a small fleet, as in Peng et al.
pub(super) fn selective(recipe: &Recipe, random: &mut Random) -> Result<String, String> {
    let count = recipe.count("requests");
    let source = recipe
        .source
        .as_ref()
        .map_or_else(|| invented(count, random), |(_, instance)| instance.clone());
    let mut requests = source.requests.clone();
    if requests.len() < count {
        return Err(format!("{count} requests are wanted, but the source has {}", requests.len()));
    }
    random.shuffle(&mut requests);
    requests.truncate(count);
    let sites = [0]
        .into_iter()
        .chain(requests.iter().flat_map(|request| [request.pickup, request.delivery]));
    let location = |site: usize| {
        let (node, [x, y]) = (source.nodes[site], source.coordinates[site]);
        let window = node
            .window
            .map_or(String::new(), |w| format!(", window = [{}, {}]", w.opens, w.closes));
        format!("id = {site}, x = {x}, y = {y}{window}, service = {}", node.service)
    };
    let limits = [
        ("capacity", source.vehicle_types[0].capacity),
        ("max_duration", source.vehicle_types[0].max_duration),
    ];
    let limits: String =
        limits.iter().filter_map(|(key, limit)| Some(format!(", {key} = {}", (*limit)?))).collect();
    let request = |r: &Request| {
        format!(
            "from = {}, to = {}, amount = {}, profit = {}",
            r.pickup,
            r.delivery,
            r.amount,
            10 * (1 + random.below(6))
        )
    };
    Ok([
        format!(
            "objective = \"profit-distance\"\nvehicles = [{{ start = 0, count = {}{limits} }}]\n",
            recipe.count("vehicles")
        ),
        list("locations", sites.map(location)),
        list("requests", requests.iter().map(request)),
    ]
    .concat())
}
