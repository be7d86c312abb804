//! Exports, merges and backups of an own problem.

use super::{PIDS, RUN, VERDICTS, checker, edit, lab, run_id};
use crate::lab::{Lab, assert_contains, finish};

#[test]
fn an_exported_folder_runs_again_wherever_its_files_came_from() {
    let (lab, elsewhere) = (lab(), Lab::new());
    elsewhere.write("deep/c.txt", "30\n");
    lab.write("d.num", "40\n");
    lab.write("runs.csv", "instance,stops\na,1\nb,2\nc,3\nd,4");
    lab.write("best.csv", "instance,best_known\na,11");
    let far = format!(
        "\"./mine/*.txt\", '*.num', {{ path = '{}/**/*.txt', group = 'far' }}",
        elsewhere.path("").display()
    );
    edit(&lab, "grid.toml", "\"./mine/*.txt\"", &far);
    let sheets =
        "instance_properties = 'runs.csv'\nbest_known = 'best.csv'\nstop.seconds_per_stop = 5";
    edit(&lab, "grid.toml", "seeds = 2", sheets);
    lab.ok(&RUN);
    elsewhere.write("check.sh", checker(40));
    let moved = elsewhere.path("check.sh");
    lab.write("grid.toml", lab.read("grid.toml").replace("\"check.sh\"", &format!("{moved:?}")));
    lab.ok(&RUN);
    let said = lab.ok(&["export", "-o", "out"]).err;
    assert!(!said.contains("also needs") && !said.contains("left out"), "{said}");
    assert_eq!(lab.read("out/solutions/c.sol"), "31\n");
    assert_contains(&lab.read("out/README.md"), "as its solver gave it");
    assert!(!lab.read("out/vrplab.db").contains(elsewhere.path("").to_str().unwrap()));
    let (id, sql) = (
        run_id(&lab, "c", 1),
        "SELECT run_id, instance, stop, objective, best_known FROM results ORDER BY 1",
    );
    drop(elsewhere);

    let there = |arguments: &[&str]| {
        let ran = finish(lab.command(arguments).current_dir(lab.path("out")));
        assert_eq!(ran.code, 0, "{arguments:?}: {}", ran.err);
        ran
    };
    let said = there(&RUN).err;
    assert!(
        said.contains("4 already stored; nothing to run") && !said.contains("version"),
        "{said}"
    );
    there(&["replay", &id, "--allow-commands"]);
    there(&[&RUN[..], &["--db", "fresh.db"]].concat());
    assert_eq!(there(&["query", sql, "--db", "fresh.db"]).out, lab.ok(&["query", sql]).out);
}

#[test]
fn a_merge_brings_verdicts_and_unchecked_answers() {
    let (here, there) = (lab(), lab());
    edit(&here, "grid.toml", "seeds = 2", "name = 'part'");
    here.ok(&RUN);
    there.ok(&RUN);
    there.write("check.sh", format!("[ $(cat $2) = 22 ] && exit 2\n{}", checker(11)));
    assert_eq!(there.run(&RUN).code, 1);
    there.ok(&["backup", "copy.db"]);
    let copy = there.path("copy.db");
    let merge = ["merge", copy.to_str().unwrap()];
    assert_contains(&here.ok(&merge).err, "It also took 5 results with the stored verdicts");
    assert_contains(&here.ok(&merge).err, "has no new experiment or result");
    let history = "SELECT version, run_id, status, objective, solution FROM history WHERE experiment = 'grid' ORDER BY 1, 2";
    assert_eq!(here.rows(history), there.rows(history));
    assert_eq!((here.rows(PIDS), here.count("answers")), (there.rows(PIDS), 6));
    assert_eq!(here.count("pragma_foreign_key_check"), 0);

    here.ok(&["experiments", "delete", "part", "--yes"]);
    here.write("grid.toml", there.read("grid.toml"));
    here.write("check.sh", checker(21));
    assert_contains(&here.ok(&RUN).err, "4 already stored; judging 4 stored answers again");
    assert_eq!(here.rows(VERDICTS), ["a,1,done,11", "a,2,done,12", "b,1,done,21", "b,2,done,"]);
}
