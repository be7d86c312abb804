//! Commands that write files, under kills and on a full disk.
#![cfg(target_os = "linux")]

use std::{fs, os::unix::fs::PermissionsExt, path::PathBuf, process::Command};

use sqlx::Connection;

use crate::{
    lab::{Lab, Output, assert_contains, finish, wait_until, words},
    sharing::tamper,
};

const SECRET: &str = "not-for-publication";

fn lab_with_two_experiments() -> Lab {
    let lab = Lab::new();
    for name in ["paper", SECRET] {
        let grid = "instances = [{ generate = 'cvrp', customers = 6 }]\n\
            algorithm = [{ name = 'ga', stop.iterations = 1 }]";
        lab.write("grid.toml", format!("name = '{name}'\n{grid}"));
        lab.ok(&["run", "grid.toml"]);
    }
    fs::create_dir(lab.path("tmp")).unwrap();
    lab
}

fn paths_under(lab: &Lab, folder: &str) -> Vec<PathBuf> {
    glob::glob(&format!("{}/**/*", lab.path(folder).display())).unwrap().flatten().collect()
}

fn hidden_paths_under(lab: &Lab, folder: &str) -> Vec<PathBuf> {
    Vec::from_iter(
        paths_under(lab, folder)
            .into_iter()
            .filter(|path| path.to_string_lossy().contains("/.vrplab-")),
    )
}

/// Each file may grow to 1 KB, as if the disk then were full.
fn on_a_full_disk(lab: &Lab, line: &str) -> Output {
    let mut command = Command::new("sh");
    command.args([
        "-c",
        "trap '' XFSZ; ulimit -f 2; exec \"$@\"",
        "sh",
        env!("CARGO_BIN_EXE_vrplab"),
    ]);
    finish(command.args(words(line)).current_dir(lab.path("")))
}

#[test]
fn a_full_disk_leaves_every_earlier_file_as_it_was() {
    let lab = lab_with_two_experiments();
    let lines = [
        "report --experiment paper -o out/report.html",
        "plot routes --experiment paper -o out/routes.pdf",
        "plot --experiment paper -o out/figures",
        "instances generate cvrp --customers 300 -o out/large.vrp",
        "export --experiment paper -o out/supplement",
        "backup out/copy.db --replace",
    ];
    fs::create_dir(lab.path("out")).unwrap();
    lines.iter().for_each(|line| _ = lab.ok(&words(line)));
    let contents = || {
        Vec::from_iter(paths_under(&lab, "").into_iter().map(|path| (fs::read(&path).ok(), path)))
    };
    let before = contents();
    for line in lines {
        let ran = on_a_full_disk(&lab, line);
        assert!(ran.code == 2 && ran.err.contains("cannot"), "{line}: {}", ran.err);
        assert!(contents() == before, "{line}");
    }
    assert_eq!(on_a_full_disk(&lab, "init rivals").code, 2);
    assert_eq!(paths_under(&lab, "rivals"), Vec::<PathBuf>::new());
}

#[test]
fn a_replaced_file_keeps_its_link_and_its_permissions_and_a_stream_is_written_as_it_is() {
    let lab = Lab::new();
    lab.write("real.vrp", "");
    fs::set_permissions(lab.path("real.vrp"), fs::Permissions::from_mode(0o640)).unwrap();
    std::os::unix::fs::symlink("real.vrp", lab.path("link.vrp")).unwrap();
    lab.ok(&words("instances generate cvrp -o link.vrp"));
    assert!(lab.path("link.vrp").is_symlink());
    assert_eq!(lab.path("real.vrp").metadata().unwrap().permissions().mode() & 0o777, 0o640);
    assert_eq!(lab.ok(&words("instances generate cvrp -o /dev/stdout")).out, lab.read("real.vrp"));
}

#[test]
fn a_killed_command_leaves_no_copy_and_nothing_private_in_a_supplement() {
    let lab = lab_with_two_experiments();
    lab.ok(&words("export --experiment paper -o out"));
    // So that copying takes long enough to be caught.
    tamper(&lab, "vrplab.db", "CREATE TABLE ballast AS SELECT zeroblob(60000000)");
    for line in
        ["export --experiment paper -o out", "backup copy.db", "merge vrplab.db --db new.db"]
    {
        let mut child = lab.command(&words(line)).env("TMPDIR", lab.path("tmp")).spawn().unwrap();
        let is_copy = |path: &PathBuf| path.ends_with("copy.db");
        while !hidden_paths_under(&lab, "").iter().any(is_copy) {
            assert!(child.try_wait().unwrap().is_none(), "{line} made no copy");
        }
        assert_eq!(hidden_paths_under(&lab, "out"), Vec::<PathBuf>::new());
        child.kill().and_then(|()| child.wait()).unwrap();
        wait_until("the copy is gone", || hidden_paths_under(&lab, "").is_empty());
    }
    lab.tool("out", &words("sha256sum --check SHA256SUMS"));
}

#[test]
fn an_export_clears_away_what_a_power_cut_left_and_keeps_the_users_own_files() {
    let lab = lab_with_two_experiments();
    for (folder, here) in [("out", ""), (".", "out")] {
        lab.write("out/.vrplab-a1B2c3/copy.db", SECRET);
        for name in ["out/.git/HEAD", "out/tables/mine.tex", "out/.vrplab-config/settings"] {
            lab.write(name, "mine");
        }
        fs::create_dir_all(lab.path("out/empty")).unwrap();
        let database = lab.path("vrplab.db");
        let mut export = lab.command(&["export", "--experiment", "paper", "-o", folder, "--db"]);
        assert_eq!(finish(export.arg(database).current_dir(lab.path(here))).code, 0);
        let holds_secret =
            |path: &PathBuf| path.is_file() && lab.read(path.to_str().unwrap()).contains(SECRET);
        assert!(!paths_under(&lab, "out").iter().any(holds_secret));
        for name in ["out/.git/HEAD", "out/tables/mine.tex", "out/.vrplab-config/settings"] {
            assert_eq!(lab.read(name), "mine");
        }
        assert!(lab.path("out/empty").is_dir() && hidden_paths_under(&lab, "").len() == 2);
        lab.tool("out", &words("sha256sum --check --strict SHA256SUMS"));
    }
}

#[test]
#[ignore = "needs strace"]
fn a_kill_at_any_step_of_an_export_leaves_one_whole_supplement() {
    let lab = lab_with_two_experiments();
    lab.write("out/notes.txt", "mine");
    for (here, folder) in [("", "out"), ("out", ".")] {
        let export = |tool: &[&str], experiment: &str| {
            let mut command = Command::new(tool[0]);
            command.args(&tool[1..]).args([
                env!("CARGO_BIN_EXE_vrplab"),
                "export",
                "--experiment",
                experiment,
                "-o",
                folder,
            ]);
            command
                .arg("--db")
                .arg(lab.path("vrplab.db"))
                .current_dir(lab.path(here))
                .output()
                .unwrap()
                .status
                .success()
        };
        for step in 1.. {
            assert!(export(&["env"], "paper"), "after step {}", step - 1);
            lab.tool("out", &words("sha256sum --check SHA256SUMS"));
            let kill = format!("inject=/^rename:signal=KILL:when={}", 4 * step - 3);
            let has_ended = export(&["strace", "-o", "/dev/null", "-e", &kill], SECRET);
            wait_until("its folder is gone", || hidden_paths_under(&lab, "").is_empty());
            // A swap needs another working folder. Otherwise only the next export makes it whole again.
            if here.is_empty() {
                lab.tool("out", &words("sha256sum --check SHA256SUMS"));
            }
            assert_eq!(lab.read("out/notes.txt"), "mine");
            if has_ended {
                assert!(step > 1);
                break;
            }
        }
    }
}

#[test]
fn a_rollback_journal_that_a_kill_left_is_played_back() {
    let lab = lab_with_two_experiments();
    // The files of a writer in the middle of a change that is too large for its cache.
    let left = tokio::runtime::Runtime::new().unwrap().block_on(async {
        let mut writer =
            sqlx::SqliteConnection::connect(lab.path("vrplab.db").to_str().unwrap()).await.unwrap();
        let sql = "PRAGMA cache_size = 1; BEGIN; UPDATE experiments SET name = name || '!'; \
            CREATE TABLE t AS SELECT zeroblob(999999)";
        sqlx::query(sql).execute(&mut writer).await.unwrap();
        ["", "-journal"]
            .map(|ending| (ending, fs::read(lab.path(&format!("vrplab.db{ending}"))).unwrap()))
    });
    let leave = |name: &str| {
        left.iter().for_each(|(ending, bytes)| lab.write(&format!("{name}{ending}"), bytes))
    };
    for line in ["table --experiment paper", "status", "run grid.toml", "backup copy.db"] {
        leave("killed.db");
        lab.ok(&words(&format!("{line} --db killed.db")));
        assert!(!lab.path("killed.db-journal").exists(), "{line}");
    }
    // A database that is not ours to change is read through a copy.
    leave("archive/killed.db");
    lab.ok(&words("merge archive/killed.db --db merged.db"));
    fs::set_permissions(lab.path("archive"), fs::Permissions::from_mode(0o555)).unwrap();
    for database in ["archive/killed.db", "merged.db", "copy.db"] {
        assert_contains(
            &lab.ok(&["query", "SELECT experiment || '.' FROM results", "--db", database]).out,
            "paper.",
        );
    }
    fs::set_permissions(lab.path("archive"), fs::Permissions::from_mode(0o755)).unwrap();
    assert!(fs::read(lab.path("archive/killed.db")).unwrap() == left[0].1);
}

#[test]
fn a_long_query_takes_little_memory_for_its_rows() {
    use wait4::Wait4;
    let lab = lab_with_two_experiments();
    let sql = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n \
        WHERE i < 20000) SELECT * FROM n, results";
    for (format, other_lines) in [("csv", 1), ("text", 2)] {
        let mut query = lab.command(&["query", sql, "--format", format]);
        let ended = query
            .stdout(fs::File::create(lab.path("rows")).unwrap())
            .spawn()
            .unwrap()
            .wait4()
            .unwrap();
        assert!(ended.status.success());
        // A child's peak starts at its parent's.
        let own_peak = nix::sys::resource::getrusage(nix::sys::resource::UsageWho::RUSAGE_SELF)
            .unwrap()
            .max_rss();
        assert!(
            ended.rusage.maxrss <= (own_peak as u64 * 1024).max(120 << 20),
            "{}",
            ended.rusage.maxrss
        );
        assert_eq!(
            lab.tool("", &words("grep -c ^ rows")).trim(),
            (40_000 + other_lines).to_string()
        );
    }
}
