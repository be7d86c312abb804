//! TSPLIB files, and writing instances and solutions.

use vrplab_solver_core::{
    Instance, Solution, check,
    formats::{read_instance, read_solution, write_solution, write_vrplib},
};

use crate::{RECTANGLE, generated, read, rectangle_with};

fn explicit(form: &str, weights: &str) -> Instance {
    read(&format!(
        "TYPE: TSP\nDIMENSION: 4\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {form}\n\
         EDGE_WEIGHT_SECTION\n{weights}"
    ))
}

#[test]
fn every_matrix_format_gives_the_same_matrix() {
    let full = explicit("FULL_MATRIX", "99 1 2 3\n1 99 4 5 2 4\n99 6 3 5 6 99");
    assert_eq!((full.distance(1, 3), full.distance(2, 2)), (5.0, 0.0));
    let forms = [
        (["UPPER_ROW", "LOWER_COL"], "1 2 3 4 5 6"),
        (["LOWER_ROW", "UPPER_COL"], "1 2 4 3 5 6"),
        (["UPPER_DIAG_ROW", "LOWER_DIAG_COL"], "0 1 2 3 0 4 5 0 6 0"),
        (["LOWER_DIAG_ROW", "UPPER_DIAG_COL"], "0 1 0 2 4 0 3 5 6 0"),
    ];
    for (names, weights) in forms {
        names.into_iter().for_each(|form| assert_eq!(explicit(form, weights), full, "{form}"));
    }
}

#[test]
fn every_weight_type_follows_its_formula() {
    // The straight line is sqrt(10² + 4²) = 10.77.
    let cases = [
        ("EUC_2D", 11.0),
        ("EXACT_2D", 116_f64.sqrt()),
        ("CEIL_2D", 11.0),
        ("FLOOR_2D", 10.0),
        ("FLOOR_2D\nSCALE: 10", 10.7),
        ("ATT", 4.0),
        ("GEO", 1199.0),
    ];
    for (kind, expected) in cases {
        let instance = read(&format!(
            "TYPE: TSP\nDIMENSION: 2\nEDGE_WEIGHT_TYPE: {kind}\nNODE_COORD_SECTION\n1 0 0\n2 10 4"
        ));
        assert_eq!(instance.distance(0, 1), expected, "{kind}");
    }
}

#[test]
fn layout_does_not_change_an_instance() {
    let variants = [
        RECTANGLE.to_lowercase(),
        RECTANGLE.replace(' ', "\t").replace('\n', "\t\n\n"),
        RECTANGLE.replace("SECTION", "SECTION :").replace("-1\nEOF\n", ""),
        RECTANGLE.replace("CAPACITY : 0.3\n", "").replace("EOF", "CAPACITY:0.3"),
        RECTANGLE
            .replace("2 0.1\n3 0.2", "3 0.2\n2 0.1")
            .replace("NAME : rectangle", "COMMENT : optimum 20"),
        "3 0.3 999999 0\n0 0\n3 0 0.1\n3 4 0.2\n0 4 0.3".to_owned(),
    ];
    for text in variants {
        let mut instance = read(&text);
        instance.distances = read(RECTANGLE).distances;
        assert_eq!(instance.hash(), read(RECTANGLE).hash(), "{text}");
    }
}

#[test]
fn the_depot_need_not_be_first_and_direction_counts() {
    let text = "TYPE: ATSP\nDIMENSION: 3\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: FULL_MATRIX\n\
                EDGE_WEIGHT_SECTION\n0 1 20\n10 0 2\n4 40 0\nDEPOT_SECTION\n3";
    let file = read_instance(text).unwrap();
    let cost =
        |text: &str| check(&file.instance, &read_solution(text, &file).unwrap().solution).objective;
    assert_eq!(cost("Route #1: 1 2"), 4.0 + 1.0 + 2.0);
    assert_eq!(cost("TOUR_SECTION\n1 3 2 -1"), 20.0 + 40.0 + 10.0);
}

#[test]
fn errors_name_their_line() {
    let cases = [
        (RECTANGLE.replace("3 3 4", "2 3 4"), Some(9), "node 2 already stands on line 8"),
        (RECTANGLE.replace("3 3 4", "3 NaN 4"), Some(9), "`NaN` is not a finite number"),
        (RECTANGLE.replace("3 3 4", "3 3,5 4"), Some(9), "`3,5` has a comma"),
        (RECTANGLE.replace("3 3 4", "7 3 4"), Some(9), "there is no node 7"),
        (
            RECTANGLE.replace("3 0.2\n", ""),
            Some(14),
            "DEMAND_SECTION has 3 of 4 rows; node 3 is missing",
        ),
        (RECTANGLE.replace("3 0.2", "3 -2"), Some(14), "-2 is negative"),
        (
            RECTANGLE.replace("SECTION\n1\n", "SECTION\n2\n"),
            Some(13),
            "this node is a depot, but has a demand",
        ),
        (RECTANGLE.replace(": 4", ": 2000000000"), Some(3), "DIMENSION is 2000000000"),
        (RECTANGLE.replace("CAPACITY", "CAPACTY"), Some(4), "did you mean `CAPACITY`?"),
        (RECTANGLE.replace("CVRP", "PDTSP"), Some(2), "TYPE PDTSP are not supported"),
        (
            rectangle_with("DRAFT_LIMIT_SECTION\n2"),
            Some(19),
            "the section `DRAFT_LIMIT_SECTION` is not supported",
        ),
        (RECTANGLE.split("DEMAND").next().unwrap().to_owned(), None, "there is no DEMAND_SECTION"),
        ("2 10 999999 0\n0 0\n1 1 5".to_owned(), None, "the file ends before customer 2 of 2"),
    ];
    for (text, line, message) in cases {
        let error = read_instance(&text).unwrap_err();
        assert!(error.line == line && error.message.contains(message), "{error:?} for {message}");
    }
}

#[test]
fn no_truncation_of_a_file_panics_or_gives_another_instance() {
    let text = write_vrplib(&generated("sca", 3, 1), "sample").unwrap();
    // Only the last row's digits can be lost unnoticed, since the sections after it are optional.
    let last_row = text.find("\nDEPOT_SECTION").unwrap();
    for end in (0..text.len()).filter(|end| !(last_row - 8..last_row).contains(end)) {
        assert!(
            read_instance(&text[..end]).is_ok_and(|file| file.instance == read(&text))
                || read_instance(&text[..end]).is_err()
        );
    }
}

#[test]
fn written_files_read_back() {
    let timed =
        rectangle_with("SERVICE_TIME : 2\nTIME_WINDOW_SECTION\n1 0 30\n2 10 12\n3 20 25\n4 0 9");
    for instance in [
        generated("cvrp", 9, 1),
        generated("con", 9, 2),
        read(&timed),
        explicit("UPPER_ROW", "1 2 3 4 5 6"),
    ] {
        assert_eq!(read(&write_vrplib(&instance, "x").unwrap()), instance);
        assert_eq!(Instance::from_json(instance.to_json().as_bytes()).unwrap(), instance);
    }
    let solution = Solution::from_stops([vec![2, 1], vec![3]]);
    let text = write_solution(&solution, 20.25);
    assert_eq!(text, "Route #1: 2 1\nRoute #2: 3\nCost 20.25\n");
    let file = read_solution(&text, &read_instance(RECTANGLE).unwrap()).unwrap();
    assert_eq!(file.solution, solution);
    assert!(file.claim.unwrap().agrees_with(20.254) && !file.claim.unwrap().agrees_with(20.256));
}

#[test]
fn dethloffs_recipe_holds() {
    let instance = generated("con", 50, 7);
    let central = |point: &&[f64; 2]| point.iter().all(|c| (33.33..=66.67).contains(c));
    assert!(instance.coordinates[1..].iter().filter(central).count() >= 25);
    assert!(
        instance.nodes[1..].iter().all(
            |n| n.delivery <= 100.0 && (n.pickup - n.delivery).abs() <= n.delivery / 2.0 + 1e-4
        )
    );
    let total: f64 = instance.nodes.iter().map(|node| node.delivery).sum();
    assert!((instance.vehicle_types[0].capacity.unwrap() - total / 3.0).abs() < 1e-3);
}
