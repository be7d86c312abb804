//! The properties that vrplab works out for every instance that it can read. docs/grids.md defines them.

use serde_json::Value;
use vrplab_solver_core::Instance;

use crate::statistics::mean;

type Formula = fn(&Instance) -> Option<f64>;

const COMPUTED: [(&str, Formula); 4] = [
    ("stops_per_route", stops_per_route),
    ("window_tightness", window_tightness),
    ("depot_eccentricity", depot_eccentricity),
    ("clustering", clustering),
];

/// What the four digits in a name such as `XML100_1234_01` stand for, from the digit 1 up (Queiroga et al. 2022).
const XML100_CLASSES: [(&str, &[&str]); 4] = [
    ("depot_class", &["random", "centred", "cornered"]),
    ("customer_class", &["random", "clustered", "random-clustered"]),
    (
        "demand_class",
        &[
            "unitary",
            "small varied",
            "small alike",
            "large varied",
            "large alike",
            "by quadrant",
            "many small",
        ],
    ),
    ("route_class", &["very short", "short", "medium", "long", "very long", "ultra long"]),
];

/// The nearest neighbour is looked for from at most about this many stops.
const MAX_SAMPLED_STOPS: usize = 200;

pub fn names() -> impl Iterator<Item = &'static str> {
    COMPUTED.iter().map(|(name, _)| *name)
}

pub fn formula(property: &str) -> Option<Formula> {
    COMPUTED.iter().find(|(name, _)| *name == property).map(|(_, formula)| *formula)
}

/// The properties that an instance's name states.
pub fn of_name(instance: &str) -> impl Iterator<Item = (&'static str, Value)> {
    let digits = instance.strip_prefix("XML100_").and_then(|rest| rest.split_once('_'));
    let digits = digits.map_or("", |(digits, _)| digits).chars();
    XML100_CLASSES.iter().zip(digits).filter_map(|(&(name, classes), digit)| {
        let class = classes.get((digit.to_digit(10)? as usize).checked_sub(1)?)?;
        // The digit keeps the classes in their order.
        Some((name, format!("{digit} {class}").into()))
    })
}

/// The stops for each vehicle load of the largest vehicle.
fn stops_per_route(instance: &Instance) -> Option<f64> {
    let capacities: Option<Vec<f64>> =
        instance.vehicle_types.iter().map(|vehicle| vehicle.capacity).collect();
    let capacity = capacities?.into_iter().reduce(f64::max)?;
    let nodes = || instance.stops().map(|stop| &instance.nodes[stop]);
    let load =
        nodes().map(|node| node.delivery).sum::<f64>().max(nodes().map(|node| node.pickup).sum());
    // A request frees its room on the way, so loads say nothing of its route's length.
    instance.requests.is_empty().then(|| instance.stops().len() as f64 / (load / capacity).max(1.0))
}

/// The mean share of the horizon in which a stop is closed.
fn window_tightness(instance: &Instance) -> Option<f64> {
    let windows = (0..instance.nodes.len()).flat_map(|node| instance.windows(node));
    let Some(end) = windows.map(|window| window.closes).reduce(f64::max) else { return Some(0.0) };
    let start = instance.windows(0).first().map_or(0.0, |window| window.opens);
    let closed = |stop: usize| match instance.windows(stop) {
        [] => 0.0,
        windows => {
            let open: f64 =
                windows.iter().map(|window| window.closes - window.opens.max(start)).sum();
            (1.0 - open / (end - start)).clamp(0.0, 1.0)
        }
    };
    mean(&Vec::from_iter(instance.stops().map(closed))).filter(|share| share.is_finite())
}

/// The stops' coordinates, and the width and the height of the rectangle around them.
fn spread(instance: &Instance) -> Option<(&[[f64; 2]], [f64; 2])> {
    let stops = instance.coordinates.get(instance.stops()).filter(|stops| stops.len() > 1)?;
    let extent = |axis: usize| {
        let values = || stops.iter().map(move |point| point[axis]);
        values().fold(f64::MIN, f64::max) - values().fold(f64::MAX, f64::min)
    };
    Some((stops, [0, 1].map(extent)))
}

/// The mean distance of the depots from the stops' centre, in half diagonals of their rectangle.
fn depot_eccentricity(instance: &Instance) -> Option<f64> {
    let (stops, [width, height]) = spread(instance)?;
    let [x, y] =
        [0, 1].map(|axis| stops.iter().map(|point| point[axis]).sum::<f64>() / stops.len() as f64);
    let depots = instance.coordinates[..instance.depots]
        .iter()
        .map(|depot| (depot[0] - x).hypot(depot[1] - y));
    Some(2.0 * mean(&Vec::from_iter(depots))? / width.hypot(height))
        .filter(|ratio| ratio.is_finite())
}

/// One minus the ratio of Clark and Evans (1954), with Donnelly's (1978) correction for the edges.
fn clustering(instance: &Instance) -> Option<f64> {
    let (stops, [width, height]) = spread(instance)?;
    let nearest = |index: usize| {
        let ([x, y], others) = (stops[index], stops[..index].iter().chain(&stops[index + 1..]));
        others
            .map(|other| (other[0] - x).powi(2) + (other[1] - y).powi(2))
            .fold(f64::MAX, f64::min)
            .sqrt()
    };
    let sampled = (0..stops.len()).step_by(stops.len().div_ceil(MAX_SAMPLED_STOPS));
    let count = stops.len() as f64;
    let edges = (0.0514 + 0.041 / count.sqrt()) * 2.0 * (width + height) / count;
    let uniform = 0.5 * (width * height / count).sqrt() + edges;
    Some(1.0 - mean(&Vec::from_iter(sampled.map(nearest)))? / uniform)
        .filter(|index| index.is_finite())
}

#[cfg(test)]
mod tests {
    use vrplab_solver_core::{Distances, Node, Random, VehicleType, Window};

    use super::*;

    fn instance(coordinates: Vec<[f64; 2]>) -> Instance {
        let (mut nodes, mut vehicles) =
            (vec![Node::default(); coordinates.len()], VehicleType::default());
        nodes[1..].iter_mut().for_each(|node| node.delivery = 2.0);
        vehicles.capacity = Some(5.0);
        Instance::new(nodes, coordinates, Distances::Exact, vehicles)
    }

    #[test]
    fn a_rectangle_with_the_depot_on_a_corner() {
        let mut rectangle =
            instance(vec![[0.0, 0.0], [0.0, 0.0], [6.0, 0.0], [6.0, 8.0], [0.0, 8.0]]);
        assert_eq!(
            [stops_per_route, depot_eccentricity, window_tightness].map(|of| of(&rectangle)),
            [2.5, 1.0, 0.0].map(Some)
        );
        // One stop of four is closed for 80 of 100.
        rectangle.nodes[0].window = Some(Window { opens: 0.0, closes: 100.0 });
        rectangle.nodes[1].window = Some(Window { opens: 10.0, closes: 30.0 });
        assert!((window_tightness(&rectangle).unwrap() - 0.2).abs() < 1e-12);
    }

    #[test]
    fn uniform_stops_have_no_clustering_on_average() {
        let random = &mut Random::new(1);
        let mut of_uniform = |_| {
            clustering(&instance(
                (0..101).map(|_| [random.next_f64(), 3.0 * random.next_f64()]).collect(),
            ))
            .unwrap()
        };
        assert!(mean(&Vec::from_iter((0..200).map(&mut of_uniform))).unwrap().abs() < 0.03);
        let corners = (0..101).map(|stop| [f64::from(stop % 2), f64::from(stop % 3)]);
        assert_eq!(clustering(&instance(corners.collect())), Some(1.0));
    }
}
