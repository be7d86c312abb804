//! The formats in which other tools publish instances. Each must give the same instance as a simpler format.

use vrplab_solver_core::{
    Goal, Solution, check,
    formats::{read_instance, read_solution, write_vrplib},
};

use crate::{RECTANGLE, read};

fn assert_refused(text: &str, line: Option<usize>, cause: &str) {
    let error = read_instance(text).unwrap_err();
    assert!(error.line == line && error.message.contains(cause), "{error:?} for {cause}");
}

const PAIRS: &str = "\
TYPE : PDPTW
DIMENSION : 5
VEHICLES : 3
CAPACITY : 8
EDGE_WEIGHT_TYPE : EXACT_2D
NODE_COORD_SECTION
1 0 0
2 0 7
3 0 3
4 5 0
5 9 0
PICKUP_AND_DELIVERY_SECTION
1 0 0 90 0 0 0
2 -4 10 60 2 3 0
3 4 0 50 1 0 2
4 7 5 70 0 0 5
5 -7 0 80 3 4 0
EOF
";

#[test]
fn lkh3s_requests_are_li_and_lims_at_least_cost() {
    let mut li_lim = read(
        "3 8 1\n0 0 0 0 0 90 0 0 0\n1 0 7 -4 10 60 2 2 0\n2 0 3 4 0 50 1 0 1\n3 5 0 7 5 70 0 0 4\n4 9 0 -7 0 80 3 3 0",
    );
    li_lim.goal = Goal::Cost;
    assert_eq!(read(PAIRS), li_lim);
    assert_eq!(read(&PAIRS.to_lowercase().replace(' ', "\t")), li_lim);
    let depot_last = "TYPE: PDPTW\nDIMENSION: 3\nCAPACITY: 5\nEDGE_WEIGHT_TYPE: EUC_2D\n\
        NODE_COORD_SECTION\n1 0 4\n2 3 4\n3 0 0\n\
                      PICKUP_AND_DELIVERY_SECTION\n1 -2 0 50 0 2 0\n2 2 0 50 0 0 1\n\
                      3 0 0 50 0 0 0\nDEPOT_SECTION\n3\n-1";
    let request = read(depot_last).requests[0];
    assert_eq!((request.pickup, request.delivery, request.amount), (2, 1, 2.0));

    assert_refused(&PAIRS.replace("2 -4", "2 -5"), Some(14), "nodes 2 and 3 must name each other");
    assert_refused(
        &PAIRS.replace("60 2 3 0", "60 2 1 0"),
        Some(14),
        "node 2 must name one partner",
    );
    assert_refused(&PAIRS.replace("60 2 3 0", "60 2 6 0"), Some(14), "there is no node 6");
    assert_refused(&PAIRS.replace("90 0 0 0", "90 0 0 2"), Some(13), "this node is a depot");
    assert_refused(&PAIRS.replace("PDPTW", "VRPSPDTW"), Some(14), "need TYPE : PDPTW");
    assert_refused(&PAIRS.replace("CAPACITY : 8\n", ""), None, "there is no CAPACITY");
}

#[test]
fn a_complete_file_may_have_no_demands() {
    let demands = "DEMAND_SECTION\n1 0\n2 0.1\n3 0.2\n4 0.3\n";
    let unlimited = RECTANGLE.replace("CAPACITY : 0.3\n", "");
    let bare = unlimited.replace(demands, "");
    let instance = read(&bare);
    assert_eq!((instance.fleet(), instance.vehicle_types[0].capacity), (None, None));
    let verdict = check(&instance, &Solution::from_stops([vec![1, 2, 3]]));
    assert_eq!((verdict.is_feasible(), verdict.objective), (true, 14.0));
    for text in [
        bare.replace("TYPE : CVRP\n", ""),
        bare.replace("DEPOT_SECTION\n1\n-1\n", ""),
        unlimited.replace(demands, "DEMAND_SECTION\n1 0\n2 0\n3 0\n4 0\n"),
        write_vrplib(&instance, "bare").unwrap(),
    ] {
        let file = read_instance(&text).unwrap();
        assert!(file.instance == instance && !file.may_be_truncated, "{text}");
    }
    assert!(read_instance(&bare.replace("EOF", "")).unwrap().may_be_truncated);

    assert_refused(bare.split("DEPOT").next().unwrap(), None, "is the file cut short?");
    assert_refused(&RECTANGLE.replace(demands, ""), None, "though the vehicles have a capacity");
    assert_refused(&unlimited, None, "there is no CAPACITY");
}

/// As OptaPlanner writes it: ids with gaps, names, and the times beside the demands.
const TOWNS: &str = "\
NAME: towns
COMMENT: one
COMMENT: two
TYPE: CVRPTW
DIMENSION: 3
EDGE_WEIGHT_TYPE: EXPLICIT
EDGE_WEIGHT_FORMAT: FULL_MATRIX
EDGE_WEIGHT_UNIT_OF_MEASUREMENT: sec
CAPACITY: 9
NODE_COORD_SECTION
0 51.5 3.25 MILL
70 -1 3.5 's-Old Town 2
35 51.25 3.75 Nan
EDGE_WEIGHT_SECTION
0 1 20
10 0 2
4 40 0
DEMAND_SECTION
0 0 0 100 0
70 3 10 20 5
35 4 0 60 6
DEPOT_SECTION
0
-1
EOF
";

#[test]
fn optaplanners_format_reads_as_the_plain_one() {
    let plain = "DIMENSION: 3\nCAPACITY: 9\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: FULL_MATRIX\n\
                 NODE_COORD_SECTION\n1 51.5 3.25\n2 -1 3.5\n3 51.25 3.75\nEDGE_WEIGHT_SECTION\n0 1 20 10 0 2 4 40 0\n\
                 DEMAND_SECTION\n1 0\n2 3\n3 4\nTIME_WINDOW_SECTION\n1 0 100\n2 10 20\n3 0 60\n\
                 SERVICE_TIME_SECTION\n1 0\n2 5\n3 6";
    for text in [
        TOWNS.to_owned(),
        TOWNS.to_lowercase().replace(' ', "\t"),
        TOWNS.replace("'s-Old Town 2", "LOW"),
        TOWNS.replace("COMMENT: one", "BEST_KNOWN: 7\nAuthor : A. Miller"),
    ] {
        assert_eq!(read(&text), read(plain), "{text}");
    }
    let tour = read_solution("TOUR_SECTION\n0 35 70 -1", &read_instance(TOWNS).unwrap()).unwrap();
    assert_eq!(tour.solution, Solution::from_stops([vec![2, 1]]));

    assert_refused(&TOWNS.replace("MILL", "12"), Some(11), "expected 3 numbers");
    assert_refused(&TOWNS.replace("3.25 MILL", "MILL"), Some(11), "found `MILL`");
    assert_refused(&TOWNS.replace("35 4 0 60 6", "35 4"), Some(21), "expected 5 numbers");
    assert_refused(&TOWNS.replace("SECTION\n0\n", "SECTION\n1\n"), Some(23), "there is no node 1");
    assert_refused(&TOWNS.replace("COMMENT: one", "SPEED: 2"), Some(2), "the key `SPEED`");
}

#[test]
fn a_truncated_file_gives_an_error_or_the_same_instance() {
    let bare = RECTANGLE
        .replace("CAPACITY : 0.3\n", "")
        .replace("DEMAND_SECTION\n1 0\n2 0.1\n3 0.2\n4 0.3\n", "");
    for text in [PAIRS, TOWNS, &bare] {
        for end in 0..text.len() {
            let cut = read_instance(&text[..end]);
            assert!(cut.ok().is_none_or(|file| file.instance == read(text)), "{}", &text[..end]);
        }
    }
}

const HEADINGS: &str = "CUST NO.,XCOORD.,YCOORD.,DEMAND,READY TIME,DUE DATE,SERVICE TIME";
const ROWS: &str = "1,5,5,0,0,300,0\n2,8.5,9,4,10,90,15\n3,5,1,6,20,80,15\n";

#[test]
fn solomons_data_reads_the_same_in_every_table_layout() {
    let expected =
        read("VEHICLE\n4 50\nCUSTOMER\n0 5 5 0 0 300 0\n1 8.5 9 4 10 90 15\n2 5 1 6 20 80 15");
    let in_every_row = format!("{HEADINGS},CAPACITY,VEHICLES\n{}", ROWS.replace('\n', ",50,4\n"));
    let in_first_row =
        format!("{HEADINGS},Vehicle number,Capacity\n{}", ROWS.replacen('\n', ",4,50\n", 1));
    let whole_file =
        format!("R9,,\n,,\nVEHICLE,,\nNUMBER,CAPACITY,\n4,50,\nCUSTOMER,,\n{HEADINGS}\n,,\n{ROWS}");
    let split_headings = whole_file.replace(' ', ",");
    let from_pandas = ",name,y,x,id,demand,due_date,ready_time,service_time,capacity,vehicles\n\
                       0,\"Yard, east\",5,5,0,0,300,0,0,50,4\n1,b,1,5,2,6,80,20,15,50,4\n2,a,9,8.5,1,4,90,10,15,50.0,4";
    for text in [
        in_every_row.to_lowercase(),
        in_every_row.replace(',', ";"),
        in_every_row.replace("VEHICLES", "VEHICLES,Remarks").replace(",4\n", ",4,ring twice\n"),
        in_every_row.replace(',', " , "),
        in_every_row.replace(',', ";").replace("8.5", "8,5"),
        in_every_row.replace("8.5", "\"8,5\""),
        format!("\"{}\"", in_every_row.trim().replace(',', "\",\"").replace('\n', "\"\n\"")),
        format!("3 stops of a test\n\n{in_every_row},,,\n"),
        format!("Capacity: 50\nVehicles,4\n{HEADINGS}\n{ROWS}"),
        format!("Capacity 50\n4 vehicles\n{HEADINGS}\n{ROWS}").replace(',', "\t"),
        in_first_row.replace(',', "\t"),
        in_first_row,
        whole_file.replace(",,\n", "\n"),
        whole_file,
        split_headings,
        from_pandas.to_owned(),
    ] {
        assert_eq!(read_instance(&text).map(|file| file.instance), Ok(expected.clone()), "{text}");
    }
    let unlimited = read(&format!("{HEADINGS},CAPACITY\n{}", ROWS.replace('\n', ",50\n")));
    assert_eq!((unlimited.fleet(), &unlimited.nodes), (None, &expected.nodes));
}

#[test]
fn errors_in_a_table_name_their_line_and_cause() {
    let table = format!("{HEADINGS},CAPACITY\n{}", ROWS.replace('\n', ",50\n"));
    for separator in [",", ";", "\t", "   "] {
        let bare = format!("{HEADINGS}\n{ROWS}").replace(',', separator);
        assert_refused(&bare, Some(1), "the capacity and the fleet are missing");
    }
    assert_refused(
        &table.replace("CAPACITY", "VEHICLES"),
        Some(1),
        "the capacity of the vehicles is missing",
    );
    assert_refused(
        "id,x,y,demand\n0,1,1,0\n1,2,2,3",
        Some(1),
        "the capacity of the vehicles is missing",
    );
    assert_refused(
        &table.replace("CAPACITY", "PRIZE"),
        Some(1),
        "the column `PRIZE` is not supported",
    );
    assert_refused(&table.replace("CAPACITY", "X"), Some(1), "two columns give the XCOORD.");
    assert_refused(
        &table.replace("80,15,50", "80,15,5"),
        Some(4),
        "CAPACITY is 5, but line 2 has 50",
    );
    assert_refused(
        &table.replace("80,15,50\n", "8"),
        Some(4),
        "no SERVICE TIME; is the file cut short?",
    );
    assert_refused(&table.replace("8.5", "8,5"), Some(3), "more cells than there are headings");
    assert_refused(
        &table.replace(',', ";").replace("8.5", "8,500"),
        Some(3),
        "`8,500` has a comma",
    );
    assert_refused(
        &table.replace(',', ";").replace("8.5", "8.500"),
        Some(3),
        "may separate thousands",
    );
    for title in ["Capacity: 1,000", "capacity,12,5"] {
        assert_refused(&format!("{title}\n{HEADINGS}\n{ROWS}"), Some(1), "two numbers");
    }
    assert_refused(&table.replace("8.5", ""), Some(3), "XCOORD. is empty");
    assert_refused(&table.replace("\n3,", "\n4,"), Some(4), "node 3 is missing");
}
