//! The library, as another program uses it.

use vrplab::{Format, Lab};

const GRID: &str = r#"
seeds = 2
instances = [{ generate = "cvrp", customers = 12, seed = [1, 2] }]
stop = { iterations = 3 }
algorithm = [{ name = "ga" }, { name = "mcpso", params = { distribute = true } }]
"#;

fn lab_with(grid: &str) -> (tempfile::TempDir, Lab) {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("small.toml"), grid).unwrap();
    let lab = Lab::open(folder.path().join("vrplab.db")).unwrap();
    (folder, lab)
}

#[test]
fn it_gives_the_tables_of_the_command_line_and_shares_its_runs() {
    let (folder, lab) = lab_with(GRID);
    let plan = lab.plan(folder.path().join("small.toml")).unwrap();
    assert_eq!((plan.experiment(), plan.runs()), ("small", 8));
    assert!(!folder.path().join("vrplab.db").exists());
    let status = lab.run(plan).unwrap();
    assert_eq!((status.runs, status.done, status.failed), (8, 8, 0));

    let vrplab = |arguments: &[&str]| {
        let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_vrplab"));
        let output = command.args(arguments).current_dir(folder.path()).output().unwrap();
        [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap())
    };
    assert!(vrplab(&["run", "small.toml"])[1].contains("nothing to run"));
    let table = lab.table("small", "kind = 'paired-t'\nbaseline = 'mcpso'").unwrap();
    let [csv, _] = vrplab(&["table", "paired-t", "--baseline", "mcpso", "--format", "csv"]);
    assert_eq!(table.render(Format::Csv), csv);
    assert_eq!(
        (table.row_count(), table.text(0, "a"), table.number(0, "n")),
        (1, Some("mcpso"), Some(2.0))
    );
    assert_eq!(
        (table.number(1, "n"), table.number(0, "a"), table.text(0, "none")),
        (None, None, None)
    );
    assert_eq!(table.column_names()[..2], ["a", "b"]);
    assert!(table.to_string().contains(&table.notes()[0]));
    assert!(lab.report("small").unwrap().contains("<h1>small</h1>"));
}

#[tokio::test]
#[cfg(unix)]
async fn it_works_inside_another_runtime_and_counts_failed_runs() {
    let (folder, lab) =
        lab_with(&GRID.replace(r#"{ name = "ga" }"#, "{ name = 'command', command = ['false'] }"));
    let lab = lab.workers(1.try_into().unwrap());
    let status = lab.run(lab.plan(folder.path().join("small.toml")).unwrap()).unwrap();
    assert_eq!((status.done, status.failed), (4, 4));
    assert!(status.failures[0].contains("exit status: 1"), "{status:?}");
}

#[test]
fn mistakes_are_errors_that_name_their_place() {
    let (folder, lab) = lab_with(&GRID.replace("seeds", "seed"));
    let grid = folder.path().join("small.toml");
    let error = lab.plan(&grid).unwrap_err();
    assert_eq!(error.place(), Some((&*grid, Some(2))));
    assert!(error.to_string().contains("did you mean `seeds`?"), "{error}");
    let error = lab.table("small", "kind = 'summary'\nwid = true").unwrap_err();
    assert!(error.to_string().starts_with("options:2: unknown key `wid`"), "{error}");
    assert!(Lab::open(&grid).unwrap_err().to_string().contains("not a database"));
}
