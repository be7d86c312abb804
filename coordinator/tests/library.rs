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

#[test]
fn no_damaged_grid_makes_the_reader_panic() {
    use rand::{RngExt, SeedableRng};
    const GRID: &str = "name = 'g'\nseeds = [1, 2]\n\
        instances = [{ generate = 'sca', customers = 5, seed = [1, 2], fleet = 4, distances = 'round' }]\n\
        [stop]\niterations = [3, 4]\nseconds = 0.5\n\
        [[algorithm]]\nname = 'glnpso'\nlabel = '{decoder} {iterations}'\n\
        params = { decoder = ['sr1', 'sr2'], particles = 5 }\n\
        [[algorithm]]\nname = 'command'\ncommand = ['echo', '{seed}', '{k}']\noutput = '*.sol'\nparams = { k = 1 }\n\
        [[table]]\nkind = 'anova'\nfactors = ['label']\ninteractions = 2\nalpha = 0.1\nfilter = 'seed>=1'\n\
        [[table]]\nkind = 'summary'\nshow = ['best', 'metric.k']\n";
    const VALUES: [&str; 20] = [
        "0",
        "-1",
        "9223372036854775807",
        "1e308",
        "nan",
        "inf",
        "0.5",
        "true",
        "''",
        "'é{'",
        "'}'",
        "'/'",
        "'..'",
        "'[*'",
        "[]",
        "[[]]",
        "{}",
        "[{}]",
        "1979-05-27",
        "\"\\u0000\"",
    ];
    let folder = tempfile::tempdir().unwrap();
    let (path, lab) =
        (folder.path().join("g.toml"), Lab::open(folder.path().join("g.db")).unwrap());
    std::fs::write(&path, GRID).unwrap();
    lab.plan(&path).unwrap();
    let pieces = Vec::from_iter(GRID.split_inclusive([' ', '\n', ',']));
    let (mut random, mut read) = (rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1), 0);
    for _ in 0..4000 {
        let mut damaged = Vec::from_iter(pieces.iter().map(|piece| piece.to_string()));
        for _ in 0..random.random_range(1..3) {
            let place = random.random_range(1..pieces.len());
            let end = pieces[place].chars().last().unwrap();
            damaged[place] = match pieces[place - 1] {
                "= " => format!("{}{end}", VALUES[random.random_range(..VALUES.len())]),
                _ if random.random_bool(0.8) => continue,
                _ => pieces[random.random_range(..pieces.len())].to_owned(),
            };
        }
        std::fs::write(&path, damaged.concat()).unwrap();
        match lab.plan(&path) {
            Ok(_) => read += 1,
            Err(error) => assert!(error.to_string().contains("g.toml"), "{error}"),
        }
    }
    assert!((500..3500).contains(&read), "{read}");
}
