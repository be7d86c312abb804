//! A day of deliveries in a city, with all the constraints of real fleets. Units are metres and seconds.

use super::{Recipe, list};
use crate::basics::Random;

const SIDE: f64 = 30_000.0;
const HOUR: usize = 3600;
/// In metres per second, at the centre and far from it.
const SPEEDS: [f64; 2] = [5.0, 12.0];
const SHIFTS: [[usize; 2]; 2] = [[7 * HOUR, 15 * HOUR], [11 * HOUR, 19 * HOUR]];
/// A van and a lorry. The dimensions are crates and kilograms.
const VEHICLES: [&str; 2] = [
    "capacity = [80, 1500], max_distance = 80000, fixed_cost = 40000, distance_cost = 1, duration_cost = 8",
    "capacity = [130, 3800], max_distance = 140000, fixed_cost = 70000, distance_cost = 2, duration_cost = 10",
];

/// The instance in our TOML format.
pub(super) fn text(recipe: &Recipe, random: &mut Random) -> String {
    let customers = recipe.count("customers");
    let points = points(customers, random);
    let location = |(index, [x, y]): (usize, &[f64; 2])| {
        let place = format!("id = {index}, x = {x}, y = {y}");
        if index == 0 { place } else { place + &order(random) }
    };
    let locations = list("locations", points.iter().enumerate().map(location));
    let count = 1 + customers.div_ceil(30);
    let vehicles = SHIFTS.iter().flat_map(|shift| {
        VEHICLES.map(|vehicle| format!("start = 0, count = {count}, shift = {shift:?}, {vehicle}"))
    });
    let row = |&from: &[f64; 2]| {
        let times = Vec::from_iter(points.iter().map(|&to| travel_time(from, to, random)));
        format!("  {times:?},\n")
    };
    let durations: String = points.iter().map(row).collect();
    format!(
        "distances = \"round\"\n{locations}{}durations = [\n{durations}]\n",
        list("vehicles", vehicles)
    )
}

/// The depot lies at the centre. Half of the customers lie in districts.
fn points(customers: usize, random: &mut Random) -> Vec<[f64; 2]> {
    let district = |_| [(); 2].map(|()| random.uniform(0.1 * SIDE, 0.9 * SIDE));
    let districts = Vec::from_iter((0..6).map(district));
    let point = |index: usize| match index % 2 {
        0 => [(); 2].map(|()| random.uniform(0.0, SIDE).round()),
        _ => districts[index / 2 % districts.len()]
            .map(|centre| (centre + random.uniform(-0.07, 0.07) * SIDE).round()),
    };
    [[SIDE / 2.0; 2]].into_iter().chain((0..customers).map(point)).collect()
}

/// The further keys of a customer. A third are always open, a third have one window, and the others have two.
fn order(random: &mut Random) -> String {
    let crates = 1 + random.integer(10);
    let (weight, service) = (crates * (5 + random.integer(41)), 60 * (3 + crates / 2));
    let windows = random.integer(3);
    // Each range is in quarters of an hour.
    let mut window = |opens: std::ops::Range<usize>, length: std::ops::Range<usize>| {
        let [opens, length] =
            [opens, length].map(|range| (range.start + random.integer(range.len())) * HOUR / 4);
        [opens, opens + length]
    };
    let windows = match windows {
        0 => String::new(),
        1 => format!(", window = {:?}", window(32..61, 6..13)),
        _ => format!(", windows = {:?}", [window(32..41, 4..9), window(52..65, 4..9)]),
    };
    format!(", delivery = [{crates}, {weight}], service = {service}{windows}")
}

/// Traffic is slower near the centre, and each direction of a leg differs by up to a tenth.
fn travel_time(from: [f64; 2], to: [f64; 2], random: &mut Random) -> u32 {
    let length = |[x, y]: [f64; 2]| (x * x + y * y).sqrt();
    let remoteness =
        |point: [f64; 2]| (length(point.map(|value| value / SIDE - 0.5)) / 0.4).min(1.0);
    let speed = SPEEDS[0] + (SPEEDS[1] - SPEEDS[0]) * (remoteness(from) + remoteness(to)) / 2.0;
    (length([from[0] - to[0], from[1] - to[1]]) / speed * random.uniform(0.95, 1.05)).round() as u32
}
