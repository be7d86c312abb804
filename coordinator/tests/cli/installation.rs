//! A new user's first commands, and limits.

use crate::lab::{Lab, RECTANGLE, assert_contains, finish};

#[test]
fn init_writes_a_grid_that_runs_and_overwrites_nothing() {
    let lab = Lab::new();
    lab.ok(&["init"]);
    assert_contains(&lab.ok(&["run", "grid.toml"]).out, "paired t-tests");
    lab.write("grid.toml", "mine");
    assert_contains(&lab.refused(&["init"]), "grid.toml exists and differs");
    assert_eq!(std::fs::read(lab.path("grid.toml")).unwrap(), b"mine");

    lab.ok(&["init", "goksal-2013"]);
    assert_contains(&lab.ok(&["run", "goksal-2013/table6.toml"]).out, "0.0078");
    assert_contains(&lab.refused(&["init", "goksal"]), "did you mean `goksal-2013`?");
    assert_contains(&lab.ok(&["completions", "bash"]).out, "--allow-commands");
}

#[test]
fn the_version_names_the_commit() {
    assert_contains(&Lab::new().ok(&["-V"]).out, env!("VRPLAB_COMMIT"));
}

#[test]
fn every_command_has_an_example() {
    let lab = Lab::new();
    let help = lab.ok(&["--help"]).out;
    let listed = help
        .lines()
        .skip_while(|line| *line != "Commands:")
        .skip(1)
        .take_while(|line| !line.is_empty());
    let commands = Vec::from_iter(
        listed
            .filter(|line| !line.starts_with("   "))
            .filter_map(|line| line.split_whitespace().next()),
    );
    assert!(commands.len() > 15, "{help}");
    for command in commands.into_iter().filter(|&command| command != "help") {
        assert_contains(&lab.ok(&[command, "--help"]).out, &format!("vrplab {command}"));
        assert_contains(&lab.ok(&[command, "--help"]).out, "Example");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn what_is_past_a_limit_is_refused_within_a_gigabyte() {
    let lab = Lab::new();
    let capped = |arguments: &[&str]| {
        let mut command = std::process::Command::new("sh");
        command.args(["-c", "ulimit -v 1000000; exec \"$@\"", "sh", env!("CARGO_BIN_EXE_vrplab")]);
        let ran = finish(command.args(arguments).current_dir(lab.path("")));
        assert_eq!(ran.code, 2, "{}", ran.err);
        ran.err
    };
    for (text, message) in [
        (
            RECTANGLE.replace("DIMENSION : 4", "DIMENSION : 2000000000"),
            "it must be from 2 to 200100",
        ),
        ("1\n".repeat(8_000_001), "limit of 8000000 lines"),
        (format!("locations = []\nmatrix = [[{}\noops]]", "0,".repeat(4_000_000)), "big.vrp:3: "),
    ] {
        lab.write("big.vrp", text);
        assert_contains(&capped(&["solve", "big.vrp", "--algorithm", "sisr"]), message);
    }
    lab.ok(&["instances", "generate", "cvrp", "--customers", "20000", "-o", "big.vrp"]);
    assert_contains(&capped(&["solve", "big.vrp", "--algorithm", "glnpso"]), "3052 MB");
    let sparse = "ulimit -v 1000000; exec \"$0\" solve big.vrp --algorithm sisr --iterations 1";
    assert_contains(&lab.tool("", &["sh", "-c", sparse, env!("CARGO_BIN_EXE_vrplab")]), "Cost");
    let many = format!(
        "{{ generate = 'cvrp', customers = 20000, seed = {:?} }}",
        Vec::from_iter(1..=3000)
    );
    for (seeds, instances, message) in [
        (1_000_000_000_000_u64, "{ generate = 'cvrp' }", "limit of 10000000 runs"),
        (10_000, &many, "limit of 10000000 runs"),
        (1, &many, "limit of 20000000 stops"),
    ] {
        lab.write(
            "grid.toml",
            format!(
                "seeds = {seeds}\ninstances = [{instances}]\nalgorithm = [{{ name = 'sisr' }}]"
            ),
        );
        assert_contains(&capped(&["run", "grid.toml"]), message);
    }
}
