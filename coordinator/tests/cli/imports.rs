use crate::lab::{Lab, RECTANGLE, assert_contains};

const IMPORT: [&str; 4] = ["import", "f.csv", "--experiment", "e"];
const VALUES: &str = "SELECT instance, label, objective, source FROM results ORDER BY 1, 2";

#[test]
fn long_and_wide_files_give_the_same_rows_however_they_are_saved() {
    let files = [
        "instance,algorithm,objective\nx,A,1.5\nx,B,2\ny,A,3.25\n",
        "Table 5, from the paper\n\n Algorithm ; Instance ; Objective ;\r\nA;x;1,5;\r\n;;;\r\n\
         B;x;2;\r\nA;y;3,25;\r\nB;y;N/A;\r\n",
        "\u{feff}instance\tA\tB\nx\t1.5\t2\ny\t3.25\t-\n",
        "Problem,A,B\nx,\"1,5\",2\ny,\"3,25\"\n",
        ",instance,A,B\n0,x,1.5,2\n1,y,3.25,\n",
    ];
    for file in files {
        let lab = Lab::new();
        lab.write("f.csv", file);
        lab.ok(&IMPORT);
        assert_contains(&lab.ok(&IMPORT).err, "They replace 3 earlier values");
        assert_eq!(
            lab.rows(VALUES),
            ["x,A,1.5,imported", "x,B,2,imported", "y,A,3.25,imported"],
            "{file}"
        );
    }
}

#[test]
fn faults_are_named_with_their_line() {
    let cases = [
        ("instance,algorithm,cost\nx,A,1", "f.csv:1: there is no column `objective`"),
        ("instance,method,objective\nx,A,1", "f.csv:1: there is no column `algorithm`"),
        ("instance,A,B\n\nx,1,2*", "f.csv:3: `2*` under `B` is not a plain number"),
        ("instance,A,B\nx,1,5,2", "f.csv:2: this row has 4 cells"),
        (
            "instance,A,B\nx,\"1,234\",2",
            "f.csv:2: `1,234` could have a decimal comma or a thousands separator",
        ),
        ("instance,A,a\nx,1,2", "f.csv:1: two columns are called `a`"),
        (
            "instance,algorithm,seed,objective\nx,A,1,5\nx,A,1,6",
            "f.csv:3: this instance, algorithm and seed already stand on line 2",
        ),
        ("instance,A\n", "f.csv: it holds no values"),
    ];
    let lab = Lab::new();
    for (file, message) in cases {
        lab.write("f.csv", file);
        assert_contains(&lab.refused(&IMPORT), message);
    }
    assert!(!lab.path("vrplab.db").exists());
}

#[test]
fn other_columns_become_factors_and_catalogue_names_get_their_facts() {
    let lab = Lab::new();
    lab.write(
        "f.csv",
        "instance,algorithm,seed,seconds,repair,vehicles,objective\nCMT1T,A,4,2.5,none,5,1040.12",
    );
    lab.ok(&IMPORT);
    let sql = "SELECT instance_set, instance, seed, cpu_seconds, params ->> 'repair', round(gap_percent) FROM results";
    assert_eq!(lab.rows(sql), ["salhi-nagy,CMT01T,4,2.5,none,100"]);
    assert_eq!(lab.json(&["table", "summary", "--response", "vehicles"])[0]["best"], 5.0);
    lab.ok(&[&IMPORT[..], &["--response", "vehicles"]].concat());
    assert_eq!(lab.rows("SELECT objective, best_known FROM results"), ["5,"]);
}

#[test]
fn published_figures_stand_beside_runs_and_never_mix_with_them() {
    let lab = Lab::with_grid(
        "name = 'e'\ninstances = ['x.vrp']\nalgorithm = [{ name = 'h-pso', label = 'A', stop = { iterations = 2 } }]\n\
         published = [{ path = 'f.csv', algorithms = ['B'] }]",
    );
    lab.write("x.vrp", RECTANGLE);
    lab.write("f.csv", "instance,A,B\nx,21,22\ny,5,6");
    lab.ok(&["run", "grid.toml"]);
    assert_contains(
        &lab.ok(&["run", "grid.toml"]).out,
        "Published figures, not verified here: B (published).",
    );
    lab.write("f.csv", "instance,A\nx,21");
    lab.ok(&IMPORT);
    assert_eq!(
        lab.rows(VALUES),
        ["x,A,20,run", "x,A (published),21,imported", "x,B (published),22,imported"]
    );
}

#[test]
fn a_published_distance_is_not_compared_with_an_objective_that_weighs_vehicles() {
    let lab = Lab::with_grid(
        "instances = [{ generate = 'cvrp', customers = 9, name = 'town', objective = 'vehicles-first' }]\n\
         algorithm = [{ name = 'glnpso', stop = { iterations = 2 } }]",
    );
    lab.ok(&["run", "grid.toml"]);
    lab.write("paper.csv", "instance,Theirs\ntown,300\ntwon,300\n");
    assert_contains(
        &lab.ok(&["import", "paper.csv", "--experiment", "grid"]).err,
        "spelling: twon.",
    );
    assert_contains(
        &lab.ok(&["table", "summary"]).out,
        "1 published figure without the weight of the vehicles",
    );
}

#[test]
fn remarks_are_passed_over_and_garbled_names_are_refused() {
    let lab = Lab::new();
    let import = ["import", "wide.csv", "--experiment", "e"];
    lab.write("wide.csv", "instance,A,Remarks\nx,1.5,checked\ny,2,\n");
    assert_contains(&lab.ok(&import).err, "hold only text: Remarks");
    assert_eq!(lab.rows("SELECT label, objective FROM results"), ["A,1.5", "A,2"]);
    lab.write("wide.csv", b"instance,\xCC\xEE\xF1\xEA\xE2\xE0\nx,1\n");
    assert_contains(&lab.refused(&import), "wide.csv:1: this line is neither UTF-8");
}

/// `gan-2012/eight` is built in, and its best-known cost is 355.2.
const EIGHT: &str =
    "instances = ['gan-2012/eight']\nalgorithm = [{ name = 'ga', stop = { iterations = 1 } }]";
const FIGURE: &str = "instance,algorithm,objective,distance\neight,tabu,444,70\n";
const GAP: &str =
    "SELECT instance_set, best_known, round(gap_percent, 6) FROM results WHERE source = 'imported'";

#[test]
fn a_published_cost_keeps_its_gap_however_its_column_is_named() {
    for (response, expected) in [
        ("", "gan-2012,355.2,25"),
        (", response = 'objective'", "gan-2012,355.2,25"),
        (", response = 'Objective'", "gan-2012,355.2,25"),
        (", response = 'distance'", "gan-2012,,"),
    ] {
        let lab = Lab::with_grid(&format!("{EIGHT}\npublished = [{{ path = 'p.csv'{response} }}]"));
        lab.write("p.csv", FIGURE);
        lab.ok(&["run", "grid.toml"]);
        assert_eq!(lab.rows(GAP), [expected], "{response}");
    }
}

#[test]
fn an_import_has_the_reference_of_the_runs_beside_it_whichever_came_first() {
    // The first is the variant with waiting; the second is no catalogue instance at all.
    for (instance, expected) in [
        ("{ path = 'gan-2012/eight-waiting', name = 'eight' }", "gan-2012,357.7,24.126363"),
        ("{ generate = 'cvrp', customers = 8, name = 'eight' }", ",,"),
    ] {
        let (run, import) =
            (&["run", "grid.toml"][..], &["import", "p.csv", "--experiment", "grid"][..]);
        for steps in [[run, import], [import, run]] {
            let lab = Lab::with_grid(&EIGHT.replace("'gan-2012/eight'", instance));
            lab.write("p.csv", FIGURE);
            steps.into_iter().for_each(|step| drop(lab.ok(step)));
            assert_eq!(lab.rows(GAP), [expected], "{steps:?}");
        }
    }
}

#[test]
fn a_figure_finds_its_instance_by_its_own_name_or_by_an_alias() {
    // The catalogue has CMT01H, which papers call CMT1H.
    for spelling in ["CMT1H", "CMT01H"] {
        let instance = format!("{{ generate = 'cvrp', customers = 5, name = '{spelling}' }}");
        let lab = Lab::with_grid(&format!(
            "{}\npublished = ['p.csv']",
            EIGHT.replace("'gan-2012/eight'", &instance)
        ));
        lab.write("p.csv", FIGURE.replace("eight", "CMT1H"));
        lab.ok(&["run", "grid.toml"]);
        assert_eq!(
            lab.rows("SELECT DISTINCT instance, best_known FROM results"),
            [format!("{spelling},")]
        );
        lab.ok(&["plot", "routes", "--instance", "CMT1H"]);
    }
}

#[test]
fn a_result_that_its_file_calls_infeasible_counts_as_an_infeasible_run() {
    let lab = Lab::new();
    let import = ["import", "f.csv", "--experiment", "e"];
    let long = [
        ("feasible", "true", "5,false"),
        ("Feasible?", "YES", "5,No"),
        ("is_feasible", "1.0", "5,0.0"),
        ("isFeasible", "T", "inf,F"),
        ("FEASIBLE", "WAHR", ",FALSCH"),
        ("feasibility", "feasible", "5,not feasible"),
        ("infeasible", "0", "5,1"),
        ("valid", "y", "5,n"),
        ("status", "Optimal", "-,INFEASIBLE"),
    ]
    .map(|(heading, yes, no)| {
        format!("instance,algorithm,seed,objective,{heading}\nt,a,1,12,{yes}\nt,a,2,{no}")
    });
    let wide =
        ["feasible", "a_feasible"].map(|heading| format!("instance,a,{heading}\nt,12,1\nt,5,0"));
    for file in long.iter().chain(&wide) {
        lab.write("f.csv", file);
        assert_contains(&lab.ok(&import).err, "marks 1 of them as infeasible");
        let show = "runs,feasible,best,mean_deviation_percent";
        let summary = lab.ok(&["table", "summary", "--show", show, "--format", "csv"]);
        assert_eq!(Vec::from_iter(summary.out.lines().skip(1)), ["t,a,,2,1,12,0"], "{file}");
        assert_contains(&summary.err, "Left out: 1 infeasible run.");
        assert_eq!(lab.count("results WHERE feasible AND objective = 12"), 1);
        assert_eq!(lab.count("results WHERE NOT feasible AND objective IS NULL"), 1);
    }
    lab.write("f.csv", "instance,a\nt,12\nu,Infeasible");
    assert_contains(&lab.ok(&import).err, "marks 1 of them as infeasible");
    lab.write("f.csv", "instance,algorithm,objective,feasible\nt,a,12,true\nt,a,5,maybe");
    assert_contains(&lab.refused(&import), "f.csv:3: `maybe` under `feasible`");
}
