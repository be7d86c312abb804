use crate::lab::{Lab, assert_contains};

#[test]
fn every_point_is_stored_with_routes_that_check_and_the_table_compares_fronts() {
    let lab = Lab::with_grid(
        "seeds = 2\ninstances = ['s.toml', { generate = 'selective', requests = 7, seed = 2 }]\n\
         algorithm = [{ name = 'mopso', stop = { iterations = 3 } }, { name = 'exact-front' }]",
    );
    lab.ok(&["instances", "generate", "selective", "--requests", "7", "-o", "s.toml"]);
    lab.ok(&["run", "grid.toml"]);
    assert_eq!(
        lab.count(
            "results WHERE feasible AND objective = -hypervolume AND profit > 0 \
             AND claimed_objective IS NULL"
        ),
        8
    );
    assert_eq!(
        lab.count("results WHERE solution ->> '$.routes[0].requests[0]' BETWEEN 1 AND 7"),
        8
    );

    let sql = "SELECT f.profit, f.distance, f.routes FROM fronts f JOIN results USING (run_id) \
        WHERE instance = 's' AND label = 'mopso' AND seed = 1";
    let points = lab.json(&["query", sql]);
    assert!(points.as_array().unwrap().len() > 5);
    for point in points.as_array().unwrap() {
        let routes: Vec<Vec<usize>> =
            serde_json::from_str(point["routes"].as_str().unwrap()).unwrap();
        let line = |stops: &Vec<usize>| {
            format!(
                "Route #1: {}\n",
                stops.iter().map(|stop| format!("{stop} ")).collect::<String>()
            )
        };
        lab.write("p.sol", routes.iter().map(line).collect::<String>());
        let checked = &lab.json(&["check", "s.toml", "p.sol"])[0];
        assert_eq!(
            (&checked["profit"], &checked["distance"]),
            (&point["profit"], &point["distance"])
        );
    }

    let table = lab.json(&["table", "pareto", "--reference", "exact-front"]);
    assert_eq!(
        (&table[1]["label"], &table[1]["gap_percent"], &table[1]["points_percent"]),
        (&"exact-front".into(), &0.0.into(), &100.0.into())
    );
    assert!(table[0]["gap_percent"].as_f64().unwrap() > -1e-9);
    assert_eq!(
        lab.json(&["table", "pareto", "--points"]).as_array().unwrap().len(),
        lab.count("fronts")
    );
    assert_contains(&lab.ok(&["table", "paired-t"]).out, "minus the hypervolume");
    lab.ok(&["replay", &lab.rows("SELECT run_id FROM results WHERE label = 'mopso'")[0]]);
    assert_contains(
        &lab.refused(&["solve", "s.toml", "--algorithm", "glnpso", "--set", "decoder=sd2"]),
        "use mopso",
    );
    assert_contains(&lab.ok(&["solve", "s.toml", "--algorithm", "exact-front"]).out, "Profit ");
}

#[test]
fn a_file_with_a_whole_front_is_not_taken_for_one_solution() {
    let lab = Lab::new();
    lab.ok(&["instances", "generate", "selective", "--requests", "4", "-o", "s.toml"]);
    let front = lab.ok(&["solve", "s.toml", "--algorithm", "exact-front"]).out;
    lab.write("front.sol", &front);
    assert_contains(
        &lab.refused(&["check", "s.toml", "front.sol"]),
        "a second solution begins here",
    );
    lab.write("point.sol", front.split("\n\n").next().unwrap());
    assert_contains(&lab.ok(&["check", "s.toml", "point.sol"]).out, "feasible, distance");
}

#[test]
fn a_pareto_table_without_profits_is_refused_before_any_run() {
    let grid = "instances = [{ generate = 'cvrp' }]\nalgorithm = [{ name = 'glnpso' }]\ntable = [{ kind = 'pareto' }]";
    assert_contains(&Lab::with_grid(grid).refused(&["run", "grid.toml"]), "profit-distance");
}
