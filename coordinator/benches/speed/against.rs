//! This build beside another, which `VRPLAB_OTHER` names: has a change cost any speed?

use std::{path::Path, process::Command};

use serde_json::Value;

use crate::{
    coordination::{self, folder_with},
    reports, seconds,
};

const ROUNDS: usize = 21;

/// A name, an instance, and an algorithm with a limit that takes about 0.3 s.
const SEARCHES: [(&str, &str, &str); 11] = [
    ("sr1", "cmt/CMT4", "glnpso --set decoder=sr1 --iterations 400"),
    ("sr2", "cmt/CMT4", "glnpso --iterations 120"),
    ("sr2, windows", "solomon/R101", "glnpso --iterations 25"),
    ("mcpso, soft windows", "gan-2012/eight", "mcpso --iterations 3000"),
    ("h-pso", "dethloff/SCA8-1", "h-pso --iterations 1500"),
    ("sd3", "li-lim-100/lr101", "glnpso --set decoder=sd3 --iterations 200"),
    ("sisr", "cvrp-x/X-n251-k28", "sisr --iterations 100000"),
    ("sisr, windows", "solomon/RC105", "sisr --iterations 70000"),
    ("sisr, soft windows", "gan-2012/eight", "sisr --iterations 170000"),
    ("sisr, requests", "li-lim-100/lr104", "sisr --iterations 50000"),
    ("start-up", "cmt/CMT1", "sisr --iterations 1"),
];

pub fn other_build() {
    let Some(other) = std::env::var_os("VRPLAB_OTHER") else {
        return println!("set VRPLAB_OTHER to another build of vrplab");
    };
    let builds = [Path::new(env!("CARGO_BIN_EXE_vrplab")), Path::new(&other)];
    let run = |build: usize, line: &str, folder: &Path| {
        seconds(Command::new(builds[build]).args(line.split(' ')).current_dir(folder))
    };
    for (name, instance, algorithm) in SEARCHES {
        // An infeasible solution would count as a failure, so the fleet is free.
        let fleet = if instance.starts_with("gan") { "" } else { " --fleet unlimited" };
        let line = format!("solve {instance}{fleet} --algorithm {algorithm}");
        compare(name, |build| run(build, &line, Path::new(".")));
    }
    for (name, grid) in
        [("throughput", coordination::tiny(2000, 10)), ("commands", coordination::echoes(1000))]
    {
        compare(name, |build| run(build, "run grid.toml --workers 2", folder_with(&grid).path()));
    }
    let folders = [0, 1].map(|build| {
        let folder = folder_with(&reports::grid(20, 2));
        run(build, "run grid.toml", folder.path());
        folder
    });
    compare("report", |build| run(build, "report", folders[build].path()));
}

/// The SD decoders and h_PSO on a sample of their papers' instances. Both builds get the settings of
/// the first release, and must find the same solutions.
pub fn papers() {
    let Some(other) = std::env::var_os("VRPLAB_OTHER") else {
        return println!("set VRPLAB_OTHER to the first release of vrplab");
    };
    let builds = [Path::new(env!("CARGO_BIN_EXE_vrplab")), Path::new(&other)];
    // The builds would choose unlike numbers of vehicles, so both are told.
    let requests =
        [("lc102", 10), ("lc205", 3), ("lr105", 14), ("lr206", 3), ("lrc103", 11), ("lrc201", 4)]
            .map(|(name, count)| {
                format!("li-lim-100/{name} --fleet unlimited --set vehicles={count}")
            });
    let time = |name: &str, instances: &[String], [both, later]: [&str; 2]| {
        let mut totals = [0.0; 2];
        for (round, instance) in instances.iter().enumerate() {
            let mut solutions = [Value::Null, Value::Null];
            for build in [round % 2, 1 - round % 2] {
                let line = format!(
                    "solve {instance} --format json --algorithm {both} {}",
                    [later, ""][build]
                );
                let output = Command::new(builds[build])
                    .args(line.split_whitespace())
                    .output()
                    .expect("it starts");
                let rows: Value = serde_json::from_slice(&output.stdout).expect("a result");
                totals[build] += rows[0]["cpu_seconds"].as_f64().expect("a time");
                solutions[build] = rows[0]["routes"].clone();
            }
            assert!(
                !solutions[0].is_null() && solutions[0] == solutions[1],
                "{name} differs on {instance}"
            );
        }
        println!(
            "{name}: {:.1} s against {:.1} s, {:.2} times as fast",
            totals[0],
            totals[1],
            totals[1] / totals[0]
        );
    };
    for decoder in ["sd1", "sd2", "sd3"] {
        let setting =
            format!("glnpso --set decoder={decoder} --set repair=arr1 --set particles=100");
        let later = "--set idle_last=true --set rank_station=false --set merge_station=false";
        time(decoder, &requests, [&setting, later]);
    }
    let h_pso = ["h-pso --set route_moves=1000 --set cooling=0.99", "--set second_split=true"];
    let dethloff = ["SCA3", "SCA8", "CON3", "CON8"]
        .into_iter()
        .flat_map(|class| (0..10).map(move |number| format!("dethloff/{class}-{number}")));
    time("h-pso, Dethloff", &Vec::from_iter(dethloff), h_pso);
    time(
        "h-pso, Salhi and Nagy",
        &[1, 2, 3, 4, 5, 11, 12].map(|number| format!("salhi-nagy/CMT{number}X")),
        h_pso,
    );
}

/// A machine's speed drifts, so each time is set against its neighbour, and the builds take turns at going first.
fn compare(name: &str, time: impl Fn(usize) -> f64) {
    let ratio = |round: usize| {
        let [first, second] = [round % 2, 1 - round % 2].map(&time);
        if round.is_multiple_of(2) { first / second } else { second / first }
    };
    let mut ratios = Vec::from_iter((0..ROUNDS).map(ratio));
    ratios.sort_by(f64::total_cmp);
    let [low, median, high] = [1, 2, 3].map(|quarter| 100.0 * (ratios[quarter * ROUNDS / 4] - 1.0));
    println!(
        "{name}: {median:+.1}% of time, with half of the rounds from {low:+.1}% to {high:+.1}%"
    );
}
