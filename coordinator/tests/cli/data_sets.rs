//! Files and generators of many instances, with their references and their tables.

use serde_json::Value;

use crate::lab::{Lab, assert_contains, benchmark_folder, words};

const SISR: &str = "algorithm = [{ name = 'sisr', stop.iterations = 200 }]";

/// Two instances in LEHD's form. Each reference gives its two customers a route each, which costs 20 and 40.
const LINES: &str = "depot,0,0,customer,3,4,4,3,capacity,9,demand,4,5,cost,20,node_flag,1,2,1,1\n\n\
                     depot,0,0,customer,10,0,0,10,capacity,9,demand,0,9,9,cost,40,node_flag,2,1,1,1\n";

fn summary(lab: &Lab, options: &str) -> Value {
    lab.json(&words(format!("table summary {options}").trim_end()))
}

#[test]
fn a_data_set_is_one_row_and_beating_its_references_is_no_record() {
    let lab =
        Lab::with_grid(&format!("instances = [{{ path = './two.txt', name = 'toy' }}]\n{SISR}"));
    lab.write("two.txt", LINES);
    let ran = lab.ok(&["run", "grid.toml"]);
    assert!(!(ran.err + &ran.out).to_lowercase().contains("new best"));
    assert_eq!(
        lab.rows("SELECT instance_set, instance, best_known FROM results ORDER BY 2"),
        ["toy,toy-0,20", "toy,toy-1,40"]
    );
    // One route serves the first instance, at 10 + √2.
    let saving = 10.0 - 2_f64.sqrt();
    let rows = summary(
        &lab,
        "--show mean_gap_percent,gap_of_means_percent,wall_seconds,total_wall_seconds",
    );
    let number = |column: &str| rows[0][column].as_f64().unwrap();
    assert!(rows[0]["group"] == "toy" && rows[0]["instances"] == 2 && rows[1].is_null(), "{rows}");
    assert!((number("mean_gap_percent") + 100.0 * saving / 20.0 / 2.0).abs() < 1e-9);
    assert!((number("gap_of_means_percent") + 100.0 * saving / 60.0).abs() < 1e-9);
    assert_eq!(number("total_wall_seconds"), 2.0 * number("wall_seconds"));
    assert_eq!(summary(&lab, "--group-by instance")[1]["instance"], "toy-1");
}

#[test]
#[cfg(unix)]
fn flat_tours_are_answers_and_means_cover_what_every_label_solved() {
    let lab = Lab::with_grid(
        "instances = ['./two.txt']\n\
         algorithm = [{ name = 'command', command = ['echo', '{tour}'], label = '{tour}', \
         params.tour = ['[0, 1, 2, 0, 0]', '[2, 0, 1]'] }]",
    );
    lab.write("two.txt", LINES);
    let printed = lab.ok(&["run", "grid.toml"]).out;
    assert_contains(&printed, "[0, 1, 2, 0, 0] has a result on 1 of 2 instances.");
    let rows = summary(&lab, "");
    let row = |index: usize| {
        ["compared", "feasible", "best_known", "mean"]
            .map(|column| rows[index][column].as_f64().unwrap())
    };
    assert_eq!([row(0), row(1)], [[1.0, 1.0, 20.0, 10.0 + 2_f64.sqrt()], [1.0, 2.0, 20.0, 20.0]]);
}

#[test]
fn an_entry_of_arrays_is_the_instance_that_a_file_would_give() {
    let entry = |demand: &str| format!("{{ coords = [[0, 0], [3, 4], [4, 3]], {demand} }}");
    let forms = [
        "demand = [0, 4, 5], capacity = 9",
        "demand = [0.44444445, 0.5555556], capacity = 1, name = 'shares'",
    ];
    let [whole, shares] = forms.map(entry);
    let lab = Lab::with_grid(&format!(
        "instances = [{{ path = 'two.txt', first = 1 }}, {whole}, {shares}]\n{SISR}"
    ));
    lab.write("two.txt", LINES);
    lab.ok(&["run", "grid.toml"]);
    assert_eq!(lab.rows("SELECT count(*), count(DISTINCT run_id) FROM results"), ["3,1"]);
}

#[test]
fn mistakes_about_a_data_set_are_named() {
    let lab = Lab::new();
    lab.write("two.txt", LINES);
    lab.write("cut.txt", &LINES[..LINES.len() - 4]);
    lab.write("wrong.txt", LINES.replace("cost,40", "cost,41"));
    let refusal = |entry: &str| {
        lab.write("grid.toml", format!("instances = [{{ {entry} }}]\n{SISR}"));
        lab.refused(&["run", "grid.toml"])
    };
    for (entry, message) in [
        ("path = 'two.txt', first = 3", "two.txt has only 2 instances"),
        ("path = 'two.txt', variant = 'OVRP'", "`variant` is OVRP, but LEHD's files have CVRP"),
        ("path = 'two.txt', variant = 'TSP'", "`TSP` is no variant"),
        ("path = 'two.txt', solutions = 'cut.txt'", "an .npz or a .pkl file"),
        ("path = 'cut.txt'", "cut.txt:3: instance 1: its parts do not all have 2 customers"),
        ("coords = [[0, 0], [1, 1]], demand = [1, 1], capacity = 2", "its `demand` must be 0"),
        (
            "coords = [[0, 0], [1, 1]], demand = [0, 1, 1], capacity = 2",
            "has 2 nodes, but `demand` has 3",
        ),
        ("coords = [[0, 0], [1, 1, 1]], demand = [1], capacity = 2", "a list of pairs"),
        ("generate = 'kool', customers = 30", "give other sizes a `capacity`"),
        ("generate = 'kool', count = 300000", "limit of 20000000 stops"),
    ] {
        assert_contains(&refusal(entry), message);
    }
    lab.write("grid.toml", format!("instances = ['wrong.txt']\n{SISR}"));
    assert_contains(
        &lab.ok(&["run", "grid.toml"]).err,
        "solution 1 does not fit its instance, since it states the cost 41",
    );
    assert_eq!(lab.count("results WHERE best_known IS NULL"), 2);
}

#[test]
#[ignore = "needs benchmark data"]
fn the_published_files_have_the_costs_and_the_faults_that_their_projects_rules_give() {
    let lab = Lab::new();
    let write = |file: &str| {
        let path = benchmark_folder().join("learned").join(file);
        lab.write(
            "grid.toml",
            format!(
                "instances = [{path:?}]\nalgorithm = [{{ name = 'sisr', stop.iterations = 1 }}]"
            ),
        );
    };
    for (file, name, mean, note) in [
        ("mvmoe/cvrp50_uniform.pkl", "cvrp50_uniform", 10.334219, "read as CVRP, as its path says"),
        ("mvmoe/vrpl50_uniform.pkl", "vrpl50_uniform", 10.525200, ""),
        ("mvmoe/vrptw50_uniform.pkl", "vrptw50_uniform", 14.168494, "4 of 50 references exceed"),
        ("mvmoe/ovrptw50_uniform.pkl", "ovrptw50_uniform", 8.665337, "read as OVRPTW"),
        ("routefinder/cvrp/50.npz", "cvrp50", 10.375213, ""),
        ("routefinder/ovrpb/50.npz", "ovrpb50", 6.907391, ""),
        ("routefinder/vrpl/50.npz", "vrpl50", 10.531376, "1 of 50 references exceed"),
        ("routefinder/vrpbltw/50.npz", "vrpbltw50", 18.655294, "3 of 50 references exceed"),
        ("routefinder-old/vrpmb/50.npz", "vrpmb50", 9.112517, ""),
        ("routefinder-old/ovrpmbltw/50.npz", "ovrpmbltw50", 10.203559, "1 of 50 references exceed"),
        ("lehd/vrp200_test_lkh.txt", "vrp200_test_lkh", 20.921642, ""),
    ] {
        write(file);
        let notes = lab.ok(&["run", "grid.toml"]).err;
        assert!(
            notes.contains(note) && notes.contains("exceed") == note.contains("exceed"),
            "{notes}"
        );
        let row = &summary(&lab, "")[0];
        assert!(row["group"] == name && row["feasible"] == row["instances"], "{row}");
        assert!((row["best_known"].as_f64().unwrap() - mean).abs() < 1e-6, "{row}");
    }
    for file in ["mvmoe/vrpb50_uniform.pkl", "mvmoe/ovrpbltw50_uniform.pkl"] {
        write(file);
        assert_contains(&lab.refused(&["run", "grid.toml"]), "a grid with a [checker]");
    }
}

#[test]
#[ignore = "needs benchmark data"]
fn xml100_has_its_optima() {
    let lab = Lab::with_grid(&format!(
        "instances = [{{ path = 'xml100', first = 3 }}, './*.vrp']\n{SISR}"
    ));
    let archive = benchmark_folder().join("xml100.tar.xz");
    let names = ["Instances/XML100_1111_0[123].vrp", "Instances/XML100_3376_26.vrp"];
    lab.tool("", &[&["tar", "-xf", archive.to_str().unwrap(), "--wildcards"], &names[..]].concat());
    lab.tool(
        "",
        &["sh", "-c", "mv Instances/*_26.vrp mine.vrp; mkdir data; mv Instances data/xml100"],
    );
    lab.ok(&["run", "grid.toml"]);
    assert_eq!(
        lab.count("results WHERE instance_set = 'xml100' AND gap_percent BETWEEN 0 AND 20"),
        4
    );
    assert_eq!(summary(&lab, "")[0]["instances"], 4);
}

/// Saves one set of three instances in many ways, as `Kool.pkl`, `2.pkl` and so on.
const SAVE: &str = r#"
import pickle, numpy as np
np.random.seed(1234)
depot, locs, demand = np.random.uniform(size=(3, 2)), np.random.uniform(size=(3, 10, 2)), np.random.randint(1, 10, (3, 10))
save = lambda name, rows, protocol: open(name + ".pkl", "wb").write(pickle.dumps(list(rows), protocol))
save("lists", zip(depot.tolist(), locs.tolist(), demand.tolist(), [20.0] * 3), 4)
for protocol in range(2, 6):
    save(f"arrays{protocol}", zip(depot, locs, demand.astype(">i2"), np.full(3, 20, np.float32)), protocol)
save("scaled", [(d * 2, x * 2, q, 20, None, None, 2) for d, x, q in zip(depot, locs, demand)], 5)
np.savez("rl4co", depot=depot, locs=locs, demand=demand, capacity=np.full(3, 20))
nodes = np.concatenate([depot[:, None], locs], 1)
np.savez_compressed("finder", locs=nodes, demand_linehaul=np.float32(demand) / np.float32(20), vehicle_capacity=np.ones((3, 1)))
np.savez("depots.data", locs=nodes, demand_linehaul=demand[:, 1:] / 30, num_depots=np.full((3, 1), 2, np.int32))
np.savez("tours.data", actions=[[1, 2, 3, 4, 1, 0, 5, 6, 7, 0, 1, 8, 9, 10, 0]] * 3)
"#;

#[test]
#[ignore = "needs python3 with experiments/rivals/requirements.txt"]
fn numpy_saves_the_same_instances_in_every_form_as_kool_generates() {
    let entries =
        "'./*.pkl', 'rl4co.npz', 'finder.npz', { generate = 'kool', customers = 10, count = 3 }";
    let lab = Lab::with_grid(&format!("instances = [{entries}]\n{SISR}"));
    lab.tool("", &["python3", "-c", SAVE]);
    lab.ok(&["run", "grid.toml"]);
    assert_eq!(lab.rows("SELECT count(*), count(DISTINCT run_id) FROM results"), ["27,3"]);

    lab.write(
        "grid.toml",
        format!(
            "instances = [{{ path = 'depots.data.npz', solutions = 'tours.data.npz' }}]\n{SISR}"
        ),
    );
    lab.ok(&["run", "grid.toml"]);
    assert_eq!(lab.count("results WHERE gap_percent < 0"), 3);
}

#[test]
#[ignore = "needs benchmark data"]
fn solve_takes_one_instance_of_a_file() {
    let (lab, file) = (Lab::new(), benchmark_folder().join("learned/routefinder/cvrp/50.npz"));
    let solve = |suffix| {
        lab.run(&[
            "solve",
            &format!("{}{suffix}", file.display()),
            "--algorithm=sisr",
            "--iterations=9",
        ])
        .err
    };
    assert_contains(&solve("#7"), "cvrp50-7: ");
    assert_contains(&solve(""), "name one, as in");
    assert_contains(&solve("#99999"), "has no instance 99999");
}
