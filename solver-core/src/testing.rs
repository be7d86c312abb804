//! Helpers for this crate's unit tests.

use fearless_simd::Level;

use crate::{
    Distances, Instance, Node, Rounding, SoftWindows, VehicleType, Window, generate::Recipe,
    search::Random,
};

/// Every instruction set that the CPU supports.
pub(crate) fn simd_levels() -> Vec<Level> {
    let best = Level::new();
    let mut levels = vec![Level::baseline(), best];
    #[cfg(feature = "scalar-fallback")]
    levels.push(Level::fallback());
    #[cfg(target_arch = "x86_64")]
    levels.extend(
        [best.as_sse4_2().map(Level::Sse4_2), best.as_avx2().map(Level::Avx2)]
            .into_iter()
            .flatten(),
    );
    levels
}

/// A small instance whose features are drawn at random: rounding, a matrix that is asymmetric or
/// far from planar, shared locations, durations, pickups and windows.
pub(crate) fn varied_instance(seed: u64) -> Instance {
    let mut random = Random::new(seed);
    let size = 2 + random.integer(if seed.is_multiple_of(4) { 70 } else { 30 });
    let grid = [4, 30, 1000][random.integer(3)];
    let coordinates: Vec<[f64; 2]> =
        (0..size).map(|_| [(); 2].map(|()| random.integer(grid) as f64)).collect();
    let side = grid as f64;
    let [pickups, windows, durations] = [(); 3].map(|()| random.integer(4) == 0);
    let mut nodes = vec![Node::default(); size];
    for node in &mut nodes[1..] {
        node.delivery = random.integer(30) as f64 / 10.0;
        node.pickup = if pickups { random.integer(30) as f64 / 10.0 } else { 0.0 };
        node.service = if durations { side * random.next_f64() / 10.0 } else { 0.0 };
        let opens = side * random.uniform(0.0, 6.0);
        node.window =
            windows.then(|| Window { opens, closes: opens + side * random.uniform(3.0, 6.0) });
    }
    let vehicles = VehicleType {
        capacity: Some([4.0, 12.0, 45.0, 200.0][random.integer(4)]),
        max_duration: durations.then_some(6.0 * side),
        ..VehicleType::default()
    };
    let mut instance = Instance::new(nodes, coordinates, Distances::Exact, vehicles);
    match random.integer(5) {
        0 => instance.distances = Distances::Rounded { rounding: Rounding::Nearest, scale: 1.0 },
        kind @ (1 | 2) => {
            let mut matrix = vec![0.0; size * size];
            for (from, to) in (0..size).flat_map(|from| (0..from).map(move |to| (from, to))) {
                let there = instance.distance(from, to) * random.uniform(0.5, 1.5);
                matrix[from * size + to] = there;
                matrix[to * size + from] =
                    if kind == 1 { there } else { there * random.uniform(0.7, 1.3) };
            }
            instance.distances = Distances::Matrix(matrix);
            instance.coordinates.clear();
        }
        _ => {}
    }
    if windows && seed.is_multiple_of(3) {
        instance.speed = 2.0;
        instance.soft_windows =
            Some(SoftWindows { early: 0.5, late: 3.0, wait: seed.is_multiple_of(2) });
        (instance.vehicle_types[0].fixed_cost, instance.vehicle_types[0].distance_cost) =
            (7.0, 1.5);
    }
    instance
}

/// A small instance with requests, some of them optional, and with features drawn at random.
pub(crate) fn varied_requests(seed: u64) -> Instance {
    let mut random = Random::new(seed);
    let sizes = [
        ("locations", 2 + random.integer(25)),
        ("requests", 1 + random.integer(20)),
        ("vehicles", 1 + random.integer(4)),
    ];
    let recipe =
        sizes.into_iter().fold(Recipe::named("mixed").unwrap(), |recipe, (option, size)| {
            recipe.with(option, size as f64).unwrap()
        });
    let mut instance = recipe.generate(seed).unwrap();
    if random.bernoulli(0.5) {
        for node in &mut instance.nodes[instance.depots..] {
            let opens = random.uniform(0.0, 500.0);
            (node.location, node.visit_time) = (None, 0.0);
            node.window = Some(Window { opens, closes: opens + random.uniform(50.0, 500.0) });
        }
    }
    let limit = [None, Some(250.0), Some(600.0)][random.integer(3)];
    instance.vehicle_types.iter_mut().for_each(|vehicle| vehicle.max_duration = limit);
    instance.requests.iter_mut().step_by(3).for_each(|request| request.penalty = None);
    instance.speed = [1.0, 1.5][random.integer(2)];
    if random.bernoulli(0.3) {
        let size = instance.nodes.len();
        let cells = (0..size * size)
            .map(|cell| instance.distance(cell / size, cell % size) * random.uniform(0.3, 1.7));
        instance.distances = Distances::Matrix(cells.collect());
    }
    instance
}
