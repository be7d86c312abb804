//! Supplements, merging, renaming and deleting.

use sqlx::Connection;

use crate::{
    lab::{Lab, RECTANGLE, assert_contains, words},
    serve::serve,
};

const ALL: &str = "SELECT * FROM history ORDER BY experiment, version, run_id";

fn sweep(lab: &Lab, database: &str, name: &str, seeds: &str) {
    lab.write(
        "grid.toml",
        format!(
            "name = '{name}'\nseeds = {seeds}\n\
             instances = [{{ generate = 'cvrp', customers = 12 }}]\n\
             algorithm = [{{ name = 'sisr', stop.iterations = 9 }}]"
        ),
    );
    lab.ok(&["run", "grid.toml", "--db", database]);
}

pub fn tamper(lab: &Lab, database: &str, sql: &str) {
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        let mut connection =
            sqlx::SqliteConnection::connect(lab.path(database).to_str().unwrap()).await.unwrap();
        sqlx::query(sqlx::AssertSqlSafe(sql)).execute(&mut connection).await.unwrap();
        connection.close().await.unwrap();
    });
}

fn versions(lab: &Lab) -> Vec<String> {
    lab.rows("SELECT experiment, version, count(*) FROM history GROUP BY 1, 2")
}

#[test]
fn a_merge_into_nothing_copies_every_view() {
    let lab = crate::reports::awkward_sweep();
    lab.write(
        "front.toml",
        "instances = [{ generate = 'selective', requests = 4 }]\n\
         algorithm = [{ name = 'exact-front' }]",
    );
    lab.ok(&["run", "front.toml"]);
    lab.write("f.csv", "instance,A\np,10\n");
    lab.ok(&words("import f.csv --experiment figures"));
    lab.ok(&words("merge vrplab.db --db copy.db"));
    for view in [
        "history",
        "convergence",
        "fronts",
        "metrics",
        "(SELECT run_id, text FROM logs JOIN runs ON id = run)",
    ] {
        let sql = format!("SELECT * FROM {view} ORDER BY 1, 2");
        assert_eq!(
            lab.ok(&["query", &sql, "--db", "copy.db"]).out,
            lab.ok(&["query", &sql]).out,
            "{view}"
        );
    }
    assert_contains(&lab.refused(&words("merge vrplab.db")), "this database itself");
    assert_contains(&lab.refused(&words("merge f.csv")), "cannot read f.csv as a database");
}

#[test]
fn a_merge_follows_a_later_version_keeps_a_namesake_apart_and_is_done_once() {
    let lab = Lab::new();
    sweep(&lab, "vrplab.db", "grown", "2");
    sweep(&lab, "vrplab.db", "split", "[7]");
    for (name, seeds) in [("grown", "2"), ("grown", "4"), ("split", "[8, 9]")] {
        sweep(&lab, "cluster.db", name, seeds);
    }
    let theirs = std::fs::read(lab.path("cluster.db")).unwrap();
    let said = lab.ok(&words("merge cluster.db")).err;
    assert_contains(&said, "Took 4 new runs and 4 checked results");
    assert_contains(&said, "Conflict: The two have different experiments called `split`");
    assert_eq!(versions(&lab), ["grown,1,2", "grown,2,4", "split,1,1", "split (merged),1,2"]);
    let merged = lab.rows(ALL);
    assert_contains(&lab.ok(&words("merge cluster.db")).err, "no new experiment or result");
    assert_eq!((lab.rows(ALL), std::fs::read(lab.path("cluster.db")).unwrap()), (merged, theirs));
}

#[test]
fn a_merge_refuses_false_results_and_damage_and_reports_differences() {
    let lab = Lab::new();
    sweep(&lab, "vrplab.db", "e", "1");
    sweep(&lab, "other.db", "e", "4");
    tamper(
        &lab,
        "other.db",
        "UPDATE outcomes SET objective = 1 WHERE run IN (1, 2); UPDATE solutions SET routes = '[[1]]' WHERE run = 3",
    );
    std::fs::copy(lab.path("other.db"), lab.path("damaged.db")).unwrap();
    tamper(&lab, "damaged.db", "UPDATE runs SET seed = 99 WHERE id = 4");
    let before = lab.rows(ALL);
    assert_contains(&lab.refused(&words("merge damaged.db")), "nothing was taken");
    assert_eq!((lab.rows(ALL), lab.count("runs")), (before, 1));

    let ran = lab.run(&words("merge other.db"));
    assert_eq!(ran.code, 1);
    for part in
        ["The checker refuses 2 results", "stored as 1, but", "1 run that should be repeatable"]
    {
        assert_contains(&ran.err, part);
    }
    assert_eq!(lab.count("history WHERE objective = 1"), 0);
    assert_contains(&lab.ok(&["run", "grid.toml"]).err, "2 already stored");
}

#[test]
fn deleting_asks_first_and_spares_shared_runs() {
    let lab = Lab::new();
    for (name, seeds) in [("a", "2"), ("a", "5"), ("b", "3")] {
        sweep(&lab, "vrplab.db", name, seeds);
    }
    assert_contains(&lab.refused(&words("experiments rename a b")), "already");
    assert_contains(&lab.refused(&words("experiments rename a@1 c")), "one version");
    lab.ok(&["experiments", "rename", "a", "it's"]);
    assert_contains(
        &lab.refused(&words("experiments delete it's")),
        "removes 2 runs (2 with results). It keeps 3 runs",
    );
    assert_eq!(versions(&lab), ["b,1,3", "it's,1,2", "it's,2,5"]);
    lab.ok(&words("experiments delete it's@2 --yes"));
    assert_eq!((lab.count("runs"), lab.count("results")), (3, 5));
    lab.write("answer", "y\n");
    let answer = std::fs::File::open(lab.path("answer")).unwrap();
    assert_eq!(
        crate::lab::finish(lab.command(&words("experiments delete b")).stdin(answer)).code,
        0
    );
    assert_eq!((lab.count("solutions"), lab.count("pragma_foreign_key_check")), (2, 0));
}

#[test]
fn a_supplement_is_whole_and_holds_nothing_private() {
    let lab = Lab::new();
    sweep(&lab, "vrplab.db", "unpublished", "1");
    let coordinator = serve(&lab, &[]);
    let token = lab.read("vrplab.join").parse::<toml::Table>().unwrap()["token"]
        .as_str()
        .unwrap()
        .to_owned();
    drop(coordinator);
    let home = lab.path("Ada Private").display().to_string();
    lab.write("Ada Private/r_1.vrp", RECTANGLE);
    lab.write(
        "Ada Private/solve.sh",
        format!("cat '{home}/../vrplab.join'; [ $1 = 1 ] && echo 'Route 1: 1 2\nRoute 2: 3'"),
    );
    lab.write("notes.sh", format!("# {home}/data"));
    lab.write(
        "paper.toml",
        format!(
            "seeds = 2\ninstances = ['{home}/r_1.vrp']\n[[algorithm]]\nname = 'sisr'\nstop.iterations = 9\n\
             [[algorithm]]\nname = 'command'\ncommand = ['sh', '{home}/solve.sh', '{{seed}}']\n\
             files = ['notes.sh']\n[[plot]]\nkind = 'gaps'"
        ),
    );
    assert_eq!(lab.run(&["run", "paper.toml"]).code, 1);
    let all = |folder: &str| {
        let files = glob::glob(&format!("{}/**/*", lab.path(folder).display()))
            .unwrap()
            .map(Result::unwrap);
        String::from_iter(
            files.filter(|path| path.is_file()).map(|path| lab.read(path.to_str().unwrap())),
        )
    };
    assert_contains(
        &lab.ok(&words("export --experiment paper -o out")).err,
        "private path or token: notes.sh",
    );
    let text = all("out");
    assert!(
        [&token, "Ada Private", "unpublished", lab.path("").to_str().unwrap()]
            .iter()
            .all(|secret| !text.contains(secret))
    );
    lab.tool("out", &words("sha256sum --check SHA256SUMS"));
    assert_eq!(lab.read("out/runs.csv").lines().count(), 5);
    assert!(lab.path("out/figures/paper-1-gaps.pdf").exists());
    lab.ok(&["check", "Ada Private/r_1.vrp", "out/solutions/r_1.sol"]);
    assert_eq!(
        lab.ok(&words("table --db out/vrplab.db --format latex")).out,
        lab.read("out/tables/paper-1-summary.tex")
    );
    let run = lab
        .rows("SELECT run_id FROM results WHERE experiment = 'paper' AND label = 'sisr'")
        .remove(0);
    lab.ok(&["replay", &run, "--db", "out/vrplab.db"]);
    assert_contains(&lab.ok(&words("merge out/vrplab.db --db reader.db")).err, "3 checked results");

    lab.ok(&words("export --experiment paper -o out --keep-paths"));
    assert!(all("out").contains(&home) && !all("out").contains(&token));
    lab.write("out/runs.csv", "edited");
    assert_contains(
        &lab.refused(&words("export --experiment paper -o out")),
        "runs.csv is not as an earlier export left it",
    );
    assert_contains(&lab.refused(&words("export --experiment paper -o .")), "the database itself");
}

#[test]
fn an_exported_grid_runs_from_the_supplement_alone_with_the_same_ids() {
    let lab = Lab::new();
    let solver = |last: &str| {
        format!(
            "cat README.md runs.csv tables/sizes lib/*/x || exit 1; echo Route 1: 1; echo Route 2: {last}"
        )
    };
    lab.write("old/solve.sh", solver("2 3"));
    lab.write("new/solve.sh", solver("3 2"));
    for name in ["grids/README.md", "runs.csv", "grids/tables/sizes", "lib/deep/x"] {
        lab.write(name, format!("the program's {name}\n"));
    }
    let entry = |label: &str, script: &str| {
        format!(
            "[[algorithm]]\nname = 'command'\nlabel = '{label}'\n\
             command = ['sh', '{script}', 'README.md', '../lib/deep/x'] # as it was\n\
             files = ['{script}', 'README.md', '../runs.csv', 'tables', '../lib']\n"
        )
    };
    let entries =
        entry("old", "../old/solve.sh") + &entry("new", lab.path("new/solve.sh").to_str().unwrap());
    lab.write(
        "grids/study.toml",
        format!("instances = [{{ generate = 'cvrp', customers = 3 }}]\n{entries}"),
    );
    lab.ok(&words("run grids/study.toml"));
    assert!(!lab.ok(&words("export -o out/paper")).err.contains("also needs"));
    assert!(
        lab.read("out/paper/runs.csv").starts_with("experiment,")
            && lab.read("out/paper/README.md").starts_with("# Supplement")
    );
    assert_contains(&lab.read("out/paper/grid.toml"), "# as it was");

    let reader = Lab::new();
    std::fs::rename(lab.path("out/paper"), reader.path("paper")).unwrap();
    reader.ok(&words("run paper/grid.toml"));
    let sql = "SELECT label, run_id, routes FROM results ORDER BY 1";
    assert_eq!((reader.rows(sql).len(), reader.rows(sql)), (2, lab.rows(sql)));

    lab.write("grids/r.vrp", RECTANGLE);
    lab.write("grids/study.toml", format!("instances = ['./r.vrp']\n{entries}"));
    lab.ok(&words("run grids/study.toml"));
    assert_contains(&lab.ok(&words("export -o out/paper")).err, "not in the supplement: ./r.vrp.");
}

#[test]
fn builds_of_one_name_are_exported_even_if_some_are_identical() {
    let entry = |build| {
        format!(
            "{{ name = 'command', label = '{build}', command = ['sh', 's.sh'], files = ['{build}/s.sh'] }}"
        )
    };
    let lab = Lab::new();
    let entries = ["a", "b", "c", "d"].map(|build| entry(format!("../{build}"))).join(", ");
    lab.write(
        "grids/g.toml",
        format!("instances = [{{ generate = 'cvrp', customers = 2 }}]\nalgorithm = [{entries}]"),
    );
    for (build, routes) in
        [("a", "[1], [2]"), ("b", "[1], [2]"), ("c", "[2], [1]"), ("d", "[1], [2]")]
    {
        lab.write(&format!("{build}/s.sh"), format!("echo '[{routes}]'"));
    }
    lab.ok(&["run", "grids/g.toml"]);
    lab.ok(&["export", "-o", "out/paper"]);
    assert_contains(&lab.ok(&["run", "out/paper/grid.toml"]).err, "4 already stored");
}
