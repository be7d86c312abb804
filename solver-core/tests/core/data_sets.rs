//! The generator `kool`, pickles and flat tours.

use vrplab_solver_core::{
    Instance, Random, Solution, check,
    formats::{data_sets, find_solution, read_solution_for},
    generate::KoolSet,
};

use crate::{RECTANGLE, read, solution};

fn kool(set: KoolSet) -> impl Iterator<Item = Instance> {
    set.generate().unwrap().members.map(|member| member.unwrap().instance)
}

/// The figures are those of NumPy's legacy generator.
#[test]
fn kool_is_the_standard_test_set() {
    let (mut total, mut ends) = (0.0, Vec::new());
    for (index, instance) in kool(KoolSet::default()).enumerate() {
        total += instance.nodes.iter().map(|node| node.delivery).sum::<f64>();
        ends.extend([0, 9999].contains(&index).then_some(instance));
    }
    assert_eq!(total, 5_000_827.0);
    assert_eq!(
        ends[0].coordinates[..2],
        [[0.1915194503788923, 0.6221087710398319], [0.5542693865183056, 0.1809782379192011]]
    );
    assert_eq!(ends[1].coordinates[100], [0.3960150450567864, 0.13458513903738079]);
    assert_eq!((ends[1].nodes[100].delivery, ends[1].vehicle_types[0].capacity), (6.0, Some(50.0)));
    let smaller = kool(KoolSet { count: 1000, ..KoolSet::default() }).next().unwrap();
    assert_eq!(smaller.coordinates[1], [0.8659624942131549, 0.7120571217967837]);
}

/// `[([[0, 0]], [[3, 4]], [2], 9, 12)]`: MVMoE's layout with a length limit.
const LIMITED: &[u8] = b"\x80\x04]\x94(]]\x94(K\x00K\x00ea]](K\x03K\x04ea]K\x02aK\x09K\x0cta.";

fn first(
    bytes: &[u8],
    variant: Option<&str>,
    path: &str,
) -> Result<(Instance, Vec<String>), String> {
    let set = data_sets::read(bytes, variant.map(|name| name.parse().unwrap()), path);
    let mut set = set.map_err(|error| error.message)?;
    Ok((set.members.next().unwrap().map_err(|error| error.message)?.instance, set.notes))
}

#[test]
fn open_routes_come_from_the_variant_or_else_from_the_path() {
    for (variant, path, cost, note) in [
        (None, "data/test.pkl", 10.0, "read as VRPL, with closed routes"),
        (None, "data/OVRPL/50.pkl", 5.0, "read as OVRPL, as its path says"),
        (None, "ovrp/vrpl50_uniform.pkl", 10.0, "read as VRPL, as its path says"),
        (Some("ovrpl"), "vrpl.pkl", 5.0, ""),
    ] {
        let (instance, notes) = first(LIMITED, variant, path).unwrap();
        assert_eq!(check(&instance, &solution(&[&[1]])).objective, cost, "{path}");
        assert!(
            notes.concat().contains(note) && instance.vehicle_types[0].max_distance == Some(12.0)
        );
    }
    for (variant, path, message) in [
        (None, "ovrptw.pkl", "its path says OVRPTW, but it has the data of VRPL"),
        (Some("CVRP"), "", "`variant` is CVRP, but the file has VRPL"),
        (Some("VRPBL"), "", "MVMoE's backhauls"),
    ] {
        assert!(first(LIMITED, variant, path).unwrap_err().contains(message), "{message}");
    }
}

#[test]
fn a_pickle_runs_no_code_and_no_damage_makes_it_panic() {
    let error = first(b"\x80\x02cos\nsystem\nU\x02ls\x85R.", None, "").unwrap_err();
    assert!(error.contains("`os.system` is named, and vrplab runs no code"), "{error}");
    let (mut random, mut refused) = (Random::new(1), 0);
    for _ in 0..20_000 {
        let mut bytes = LIMITED.to_vec();
        for _ in 0..1 + random.integer(3) {
            let (at, from) = (2 + random.integer(bytes.len() - 2), random.integer(bytes.len()));
            bytes[at] = if random.bernoulli(0.5) { bytes[from] } else { random.integer(256) as u8 };
        }
        refused +=
            usize::from(first(&bytes, None, "").is_err() && data_sets::read_tours(&bytes).is_err());
    }
    assert!(refused > 10_000, "{refused}");
    assert!(
        (2..LIMITED.len())
            .all(|end| first(&LIMITED[..end], None, "").unwrap_err().contains("cut short"))
    );
}

#[test]
fn a_flat_tour_is_split_at_its_depots() {
    let (instance, expected) = (read(RECTANGLE), solution(&[&[1, 2], &[3]]));
    for text in ["[0, 1, 2, 0, 3, 0, 0]", r#"{"routes": [1.0, 2.0, 0.0, 0.0, 3.0]}"#] {
        assert_eq!(read_solution_for(text, &instance).unwrap().solution, expected);
    }
    assert!(read_solution_for("[1, [2, 3]]", &instance).is_err());
    // In a log, it counts only if it is complete and there is no other form of solution.
    for text in ["loaded\n[1, 2, 0, 3]\n[7]\n", "Route #1: 1 2\nRoute #2: 3\n[3, 2, 1]\n"] {
        assert_eq!(find_solution(text, &instance).unwrap().solution, expected);
    }
    let depots = read(
        "locations = [{ id = 0, x = 0, y = 0 }, { id = 1, x = 9, y = 0 }, { id = 2, x = 1, y = 0 }, { id = 3, x = 8, y = 0 }]
         vehicles = [{ start = 0, count = 2 }, { start = 1, count = 1 }]",
    );
    let vehicles = |tour: &[usize]| {
        Vec::from_iter(
            Solution::from_flat_tour(&depots, tour).routes.iter().map(|route| route.vehicle),
        )
    };
    assert_eq!([vehicles(&[2, 0, 1, 3, 1, 0]), vehicles(&[1, 2, 1, 3])], [[0, 2], [2, 3]]);
}
