//! Shared disks, read-only folders, other accounts and copies.
#![cfg(target_os = "linux")]

use std::{
    fs::{self, Permissions},
    os::unix::{fs::PermissionsExt, process::CommandExt},
};

use sqlx::Connection;

use crate::{
    clusters::{RunOnDrop, system},
    lab::{Background, Lab, assert_contains, finish, repository, wait_until, words},
    serve::grid,
};

fn files(lab: &Lab, folder: &str) -> Vec<String> {
    let mut names = Vec::from_iter(
        fs::read_dir(lab.path(folder))
            .unwrap()
            .map(|entry| entry.unwrap().file_name().into_string().unwrap()),
    );
    names.sort();
    names
}

fn uses_log(lab: &Lab, name: &str) -> bool {
    fs::read(lab.path(name)).unwrap()[18] == 2
}

#[test]
fn a_closed_database_is_one_file_also_after_a_kill() {
    let lab = Lab::with_grid(&grid("e", 2, "iterations = 2"));
    lab.ok(&["run", "grid.toml"]);
    lab.ok(&["table"]);
    assert_eq!(
        (files(&lab, ""), uses_log(&lab, "vrplab.db")),
        (words("grid.toml vrplab.db").iter().map(|name| name.to_string()).collect(), false)
    );

    lab.write("grid.toml", grid("e", 2000, "seconds = 0.05"));
    let sweep = lab.start_sweep(&["grid.toml"]);
    wait_until("results arrive", || lab.count("outcomes") > 4);
    lab.ok(&words("backup copy.db"));
    assert_contains(&lab.refused(&words("backup copy.db")), "pass --replace");
    assert_contains(
        &lab.refused(&words("backup grid.toml --replace")),
        "cannot read grid.toml as a database",
    );
    lab.ok(&words("backup copy.db --replace"));
    drop(sweep);
    let copied = lab.json(&[
        "query",
        "SELECT count(*) > 4 AS some, (SELECT * \
         FROM pragma_integrity_check) AS state FROM outcomes",
        "--db",
        "copy.db",
    ]);
    assert_eq!(copied, serde_json::json!([{ "some": 1, "state": "ok" }]));
    assert!(lab.count("outcomes") > 4);
    assert_eq!(files(&lab, ""), words("copy.db grid.toml vrplab.db"));
}

#[test]
fn a_released_database_in_a_read_only_folder_is_read_and_left_as_it_is() {
    let (lab, released) = (
        Lab::new(),
        fs::read(repository("coordinator/tests/released/9fcd3de/database.sqlite")).unwrap(),
    );
    lab.write("archive/old.db", &released);
    fs::set_permissions(lab.path("archive"), Permissions::from_mode(0o555)).unwrap();
    let counted =
        lab.json(&["query", "SELECT count(*) > 0 AS some FROM history", "--db", "archive/old.db"]);
    fs::set_permissions(lab.path("archive"), Permissions::from_mode(0o755)).unwrap();
    assert_eq!(counted[0]["some"], 1);
    assert!(
        files(&lab, "archive") == ["old.db"]
            && fs::read(lab.path("archive/old.db")).unwrap() == released
    );
}

#[test]
fn under_a_rollback_journal_results_wait_for_a_long_query() {
    let lab = Lab::with_grid(&grid("e", 60, "seconds = 0.05"));
    let mut run = lab.command(&["run", "grid.toml"]);
    run.env("VRPLAB_JOURNAL", "rollback")
        .stdout(std::process::Stdio::null())
        .stderr(fs::File::create(lab.path("log")).unwrap());
    let mut sweep = Background(run.spawn().unwrap());
    wait_until("it runs", || lab.read("log").contains("running 60"));
    assert_contains(&lab.read("log"), "uses a rollback journal");
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        let mut reader =
            sqlx::SqliteConnection::connect(lab.path("vrplab.db").to_str().unwrap()).await.unwrap();
        sqlx::query("BEGIN; SELECT * FROM runs").execute(&mut reader).await.unwrap();
        wait_until("it says so", || lab.read("log").contains("keeps the database locked"));
        reader.close().await.unwrap();
    });
    assert!(sweep.0.wait().unwrap().success(), "{}", lab.read("log"));
    assert_eq!(lab.count("outcomes"), 60);
}

#[test]
#[ignore = "needs root and python3"]
fn another_account_reads_a_database_and_leaves_nothing() {
    let lab = Lab::with_grid(&grid("e", 2, "iterations = 2"));
    lab.ok(&["run", "grid.toml"]);
    fs::copy(env!("CARGO_BIN_EXE_vrplab"), lab.path("vrplab")).unwrap();
    fs::copy(repository("coordinator/tests/released/9fcd3de/database.sqlite"), lab.path("old.db"))
        .unwrap();
    let python = "import sqlite3; print(sqlite3.connect('vrplab.db').execute('SELECT * FROM results').fetchall())";
    for mode in [0o555, 0o777] {
        fs::set_permissions(lab.path(""), Permissions::from_mode(mode)).unwrap();
        for line in [
            words("./vrplab table"),
            words("./vrplab status"),
            words("./vrplab experiments --db old.db"),
            vec!["/usr/bin/python3", "-c", python],
        ] {
            let ran = finish(
                std::process::Command::new(line[0])
                    .args(&line[1..])
                    .current_dir(lab.path(""))
                    .uid(65534)
                    .gid(65534),
            );
            assert_eq!(ran.code, 0, "{line:?}: {}", ran.err);
        }
        assert_eq!(files(&lab, ""), words("grid.toml old.db vrplab vrplab.db"));
    }
}

#[test]
#[ignore = "needs root and bindfs"]
fn a_shared_file_system_is_detected_and_gets_no_write_ahead_log() {
    let lab = Lab::with_grid(&grid("e", 40, "seconds = 0.05"));
    let [server, home] = ["server", "home"].map(|name| lab.path(name).display().to_string());
    system(&format!("mkdir {server} {home}"));
    system(&format!("bindfs {server} {home}"));
    let _mount = RunOnDrop(format!("umount --lazy {home}"));
    let killed = lab.spawn(&words("run grid.toml --db home/e.db"));
    let ask = |sql| lab.run(&["query", sql, "--db", "home/e.db", "--format", "csv"]).out;
    wait_until("results arrive", || ask("SELECT count(*) > 0 FROM outcomes").ends_with("\n1\n"));
    assert!(!uses_log(&lab, "server/e.db"));
    drop(killed);
    assert_contains(
        &lab.ok(&words("run grid.toml --db home/e.db")).err,
        "it is on a shared file system (FUSE)",
    );
    assert_contains(&ask("SELECT count(*) FROM outcomes"), "\n40");
    assert_eq!(files(&lab, "server"), ["e.db"]);
}
