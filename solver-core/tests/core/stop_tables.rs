//! CSV files of stops.

use vrplab_solver_core::{
    Goal, Instance, StopRule, check,
    formats::{InstanceFile, ParseError, TableOptions, read_instance_with, write_vrplib},
};

use crate::{configure, read, solve};

const CLEAN: &str = "id,x,y,demand,service,opens,closes
0,5,5,0,0,360,1200
1,8.5,9,1200,10,480,720.5
2,-5,1,6,15,780,1020
";

fn try_read(text: &str, capacity: &[f64]) -> Result<InstanceFile, ParseError> {
    read_instance_with(
        text,
        &TableOptions { capacity: capacity.to_vec(), ..TableOptions::default() },
    )
}

fn table(text: &str, capacity: &[f64]) -> Instance {
    try_read(text, capacity).unwrap_or_else(|error| panic!("{error}\n{text}")).instance
}

#[test]
fn a_table_reads_the_same_however_it_was_saved() {
    let expected = read(
        "vehicles = [{ start = 0, capacity = 2000 }]
         locations = [{ id = 0, x = 5, y = 5, window = [360, 1200] },
           { id = 1, x = 8.5, y = 9, delivery = 1200, service = 10, window = [480, 720.5] },
           { id = 2, x = -5, y = 1, delivery = 6, service = 15, window = [780, 1020] }]",
    );
    let clocks = "Name,Street address,X (km),Y (km),Qty,Service time,TW start,TW end
Mill,\"1 Main St,\nApt. 2\",8.5,9,\"1,200\",0:10,8:00 AM,12:00:30 PM
Main depot,,5,5,,,06:00,8 pm
Farm,\"The \"\"Old\"\" Barn\",-5,1,6,00:15:00,13:00,17h
Total,,,,\"1,206\",,,
";
    let units = "type|customerId|customer_x|posY|weight_kg|service (s)|Time window|postcode
shop|A7|8.5|9|1200|600|8:00 - 12:00:30|12345
shop|B2|-5|1|6|900|1 PM to 5 PM|23456
Depot|HQ|5|5|-|n/a|06:00–20:00|34567";
    let forms = [
        CLEAN.to_owned(),
        CLEAN.to_uppercase(),
        CLEAN.to_owned() + "Grand Total,8.5,15,1206,25,,\nAverage,2.83,5,402,,,",
        CLEAN.to_owned() + "Summe,,,1206,,,",
        CLEAN.to_owned() + ",8.5,15,1206,25,1620,2940.5",
        CLEAN.replace("demand", "dEMAND"),
        CLEAN.replace("closes", "closes,Depot (1=yes)").replace("360,1200", "360,1200,1"),
        CLEAN.replace("\n0,", "\n3,"),
        CLEAN.replace(',', "\t"),
        CLEAN.replace(',', " ; ").replace('.', ","),
        CLEAN.replace(',', ";").replace('.', ",").replace("9;1200", "9;1.200"),
        CLEAN.replace("8.5", "\"8,5\"").replace("720.5", "\"720,5\""),
        CLEAN.replace('\n', ",,\n,,,,,,,,\n\n"),
        format!("\"{}\"", CLEAN.trim().replace(',', "\",\"").replace('\n', "\"\n\"")),
        CLEAN.replace("closes", "closes,name").replace("720.5", "720.5,\"Unmatched"),
        CLEAN.replace("\n0,5,5,0,0,360,1200", "") + "0,5,5,0,0,360,1200",
        CLEAN.replace("\n1,", "\n17,").replace("\n2,", "\n4,"),
        clocks.to_owned(),
        units.to_owned(),
    ];
    let titles = [
        "",
        "sep=;\n",
        "Tuesday, 3 May\n\n",
        "x,y\n",
        "\"Unmatched\n",
        "[draft]\n",
        "{1}\n",
        "2 50\n",
    ];
    for (form, title) in forms.iter().flat_map(|form| titles.map(|title| (form, title))) {
        // After an unmatched quote, no cell can span lines.
        if !(title.starts_with('"') && form == clocks) {
            assert_eq!(
                table(&format!("{title}{form}"), &[2000.0]).hash(),
                expected.hash(),
                "{title}{form}"
            );
        }
    }
}

#[test]
fn loads_have_dimensions_and_stops_several_windows() {
    let expected = read(
        "vehicles = [{ start = 0, capacity = [9, 80] }]
         locations = [{ id = 0, x = 0, y = 0 },
           { id = 1, x = 1, y = 2, delivery = [3, 40], pickup = [0, 5], windows = [[60, 120], [180, 240]] },
           { id = 2, x = 3, y = 4, delivery = [0, 0], pickup = [2, 0] }]",
    );
    for text in [
        "x,y,pallets,weight (kg),pickup weight,pickup pallets,opening hours\n0,0,,,,,\n\
         1,2,3,40,5,,1:00-2:00 / 3:00-4:00\n3,4,,,,2,",
        "x,y,demand1,pickup1,demand2,pickup2,open 1 (h),close 1 (h),open 2 (h),close 2 (h),is_depot\n\
         1,2,3,0,40,5,1,2,3,4,FALSE\n3,4,0,2,0,0,,,,,FALSE\n0,0,0,0,0,0,,,,,TRUE",
    ] {
        assert_eq!(table(text, &[9.0, 80.0]), expected, "{text}");
    }
}

#[test]
fn only_solomons_data_has_vehicles_first() {
    let solomon = CLEAN.replace("id,x,y", "CUST NO.,XCOORD.,YCOORD.");
    let solomon = solomon.replace("service,opens,closes", "SERVICE TIME,READY TIME,DUE DATE");
    assert_eq!(table(&solomon, &[2000.0]).goal, Goal::VehiclesFirst);
    assert_eq!(table(&format!("Capacity: 5\n{CLEAN}"), &[2000.0]), table(&solomon, &[2000.0]));
    assert_eq!(table("Capacity: 5\nx,y,demand\n0,0,0\n1,1,1", &[]).goal, Goal::Cost);
}

#[test]
fn an_ambiguous_table_names_its_line_and_cause() {
    let with_column = |heading: &str, cell: &str| {
        CLEAN
            .replace("closes", &format!("closes,{heading}"))
            .replace("720.5", &format!("720.5,{cell}"))
    };
    for (text, line, message) in [
        (
            with_column("Required skills", "crane"),
            1,
            "the column `Required skills` is not supported",
        ),
        (with_column("Bedarf", "3"), 1, "the column `Bedarf` is not supported"),
        (with_column("Anlieferung", "8:00 AM"), 1, "the column `Anlieferung` is not supported"),
        (with_column("type", "Pick-up"), 3, "`Pick-up` under `type` is not supported"),
        (with_column("depot", "maybe"), 3, "`maybe` under `depot` is neither yes nor no"),
        (with_column("depot", "yes"), 3, "the depot cannot have a demand"),
        (with_column("window", "1-2"), 1, "`window` and `opens` both give windows"),
        (with_column("lat", "1"), 1, "`lat` has no partner"),
        (with_column("lat,lon", "1,2"), 1, "both plane coordinates and latitudes"),
        (with_column("volume", "1"), 2, "this row has no volume"),
        (CLEAN.replace("480", "8:00"), 3, "`360` on line 2 could be hours or minutes"),
        (CLEAN.replace("480", "0800"), 3, "may be a clock time"),
        (CLEAN.replace("480", "2026-05-03 08:00"), 3, "without a date"),
        (CLEAN.replace("1020", "120"), 4, "closes at 120, before it opens at 780"),
        (CLEAN.replace("1,6,", "1,,"), 4, "demand is empty"),
        (CLEAN.replace("1,6,", "1,-6,"), 4, "`-6` under `demand` is negative"),
        (CLEAN.replace("1,6,", "1,6 kg,"), 4, "without units"),
        (CLEAN.replace("5,5,0", "5,5,3"), 2, "no row is marked as the depot"),
        (CLEAN.replace("\n2,", "\n1,"), 4, "node 1 already stands on line 3"),
        (CLEAN.replace("8.5", "\"8,5\""), 3, "use one decimal mark throughout"),
        (
            "name,x,y\nDepot 1,0,0\nDepot 2,1,1".to_owned(),
            3,
            "this row is a depot, and so is line 2",
        ),
        (
            "name,x,y\nHub,0,0\nMain depot,1,1".to_owned(),
            3,
            "the depot could be this row or line 2",
        ),
        ("name,x,y\nHub,0,0\nTotal Energies,,\nMill,1,1".to_owned(), 3, "this row's x is empty"),
        ("x,y,From (HHMM)\n0,0,0\n1,1,800".to_owned(), 3, "should be a clock time"),
        (CLEAN.to_owned() + "Total Station,,,4,,,", 5, "this row's x is empty"),
        ("x,y,opening hours\n0,0,\n1,1,8-12".to_owned(), 3, "could be hours or minutes"),
        ("x,y,service (s)\n0,0,\n1,1,10:00".to_owned(), 3, "write a number of seconds"),
        ("lat,lng\n0,0\n122.4,37.7".to_owned(), 3, "`122.4` under `lat` lies beyond 90 degrees"),
        ("x,y,window\n0,0,\n1,1,1:00-5:00 PM".to_owned(), 3, "needs AM or PM at both ends"),
    ] {
        let error = try_read(&text, &[2000.0]).unwrap_err();
        assert!(error.message.contains(message) && error.line == Some(line), "{error:?}\n{text}");
    }
    let error = try_read("# x, y\nvehicles = [1, 2, 3]", &[]).unwrap_err();
    assert_eq!(error.line, Some(2), "a comment in TOML is no header: {error}");
    let error = try_read("Ort;Breite;Länge\nA;50,1;7,2", &[]).unwrap_err();
    assert!(error.message.contains("no row has the headings `x` and `y`"), "{error}");
}

#[test]
fn what_is_ignored_or_assumed_gets_a_warning() {
    let warnings = |text| try_read(text, &[]).unwrap().warnings.join(" ");
    assert_eq!(warnings("x,y,phone,priority note,skills\n0,0,1,2,\n3,4,5,6,"), "");
    assert_eq!(warnings("x,y,colour\n0,0,\n3,4,red"), "the column `colour` is ignored.");
    assert_eq!(warnings("x,y,service\n0,0,5\n3,4,5"), "the depot's service time is ignored.");
    assert_eq!(warnings("x,y,type\n0,0,depot\n3,4,dry\n9,9,cold"), "the column `type` is ignored.");
    assert_eq!(
        warnings("name,x,y\nA,0,0\nB,3,4\nTotal,,"),
        "line 4 is ignored, as a row of totals."
    );
    assert_eq!(warnings("Fleet 2\nx,y\n0,0\n3,4"), "line 1 limits the number of vehicles to 2.");
    assert_eq!(warnings("name,x,y\nA,0,0\nB,3,4\nTotal,5,5"), "");
    assert_eq!(warnings("Speed: 30 km/h\nx,y\n0,0\n3,4"), "line 1 is ignored, as a title.");
    assert!(warnings("lat,lon\n53.5,10\n53.6,10\n0,0").starts_with("line 4 lies 60"));
    let pasted = try_read("lat;lon;demand\n53.5;10;0\n53.6;10;1.200", &[5.0]).unwrap();
    assert!(pasted.warnings[0].starts_with("`1.200` on line 3 is read as 1.2"));
    assert!(warnings("x,y\n2.35,48.85\n2.29,48.86").contains("look like degrees"));
    assert!(warnings("x,y,due\n0,0,\n3,4,9:00").contains("60 units of distance in an hour"));
}

#[test]
fn latitudes_give_haversine_distances_in_kilometres() {
    let clean = table("latitude,longitude\n48.857,2.352\n51.507,-1.128", &[]);
    for text in
        ["LNG;LAT\n2,352;48,857\n-1,128;51,507", "Lon (°);Lat (°)\n2.352;48.857\n-1.128;51.507"]
    {
        assert_eq!(table(text, &[]), clean);
    }
    // The spherical law of cosines gives the same great circle.
    let [a, b, east] = [48.857, 51.507, 2.352 + 1.128].map(f64::to_radians);
    let expected = 6371.0 * (a.sin() * b.sin() + a.cos() * b.cos() * east.cos()).acos();
    assert!((clean.distance(0, 1) - expected).abs() < 1e-6);
    assert_eq!(Instance::from_json(clean.to_json().as_bytes()).as_ref(), Ok(&clean));
    assert_eq!(write_vrplib(&clean, "name"), None);
}

#[test]
fn algorithms_tour_a_parallel_across_the_date_line() {
    // The second size is past the one up to which `sisr` holds a matrix.
    for (algorithm, size) in [("glnpso", 8), ("sisr", 3100)] {
        let longitude =
            |stop: usize| (359.0 + 2.0 * (stop * 7 % size) as f64 / size as f64) % 360.0 - 180.0;
        let rows = String::from_iter((0..size).map(|stop| format!("60,{}\n", longitude(stop))));
        let instance = table(&format!("lat,lon\n{rows}"), &[]);
        let outcome = solve(&configure(algorithm, "{}", StopRule::iterations(20)), &instance, 1);
        let verdict = check(&instance, &outcome.solution);
        // There and back is 4 degrees of 55.6 km.
        assert!(
            verdict.is_feasible() && verdict.objective < 1.1 * 4.0 * 55.6,
            "{algorithm}: {}",
            verdict.objective
        );
    }
}
