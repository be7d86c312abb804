//! The speed figures of docs/performance.md, measured on the release binary.
//!
//! `cargo bench --bench speed -- [NAME]...` runs the named benchmarks, or all. Rivals take turns
//! within each benchmark, and the median of the rounds is reported.

mod against;
mod coordination;
mod data_sets;
mod load;
mod races;
#[path = "../../tests/support/relay.rs"]
mod relay;
mod reports;
mod scale;
mod slaves;

use std::{
    path::{Path, PathBuf},
    process::Command,
    time::Instant,
};

const BENCHMARKS: [(&str, fn()); 17] = [
    ("decoders", decoders),
    ("workers", workers),
    ("swarms", coordination::swarms),
    ("slaves", slaves::scaling),
    ("throughput", coordination::throughput),
    ("commands", coordination::commands),
    ("persistent", coordination::persistent),
    ("million", coordination::million),
    ("instances", data_sets::many_instances),
    ("connections", load::connections),
    ("submission", load::submission),
    ("idling", races::idling),
    ("report", reports::report),
    ("page", reports::page),
    ("stops", scale::stops),
    ("against", against::other_build),
    ("papers", against::papers),
];

fn main() {
    let wanted: Vec<String> =
        std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    for (name, benchmark) in BENCHMARKS {
        if wanted.is_empty() || wanted.iter().any(|word| word == name) {
            println!("\n{name}");
            benchmark();
        }
    }
}

fn vrplab(arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_vrplab"));
    command.args(arguments);
    command
}

fn seconds(command: &mut Command) -> f64 {
    let started = Instant::now();
    let output = command.output().expect("the program starts");
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    started.elapsed().as_secs_f64()
}

/// The median time of each rival over three rounds.
fn race(rivals: usize, time: impl Fn(usize, u32) -> f64) -> Vec<f64> {
    let rounds: Vec<Vec<f64>> =
        (1..=3).map(|round| (0..rivals).map(|rival| time(rival, round)).collect()).collect();
    let median = |rival: usize| {
        let mut times: Vec<f64> = rounds.iter().map(|round| round[rival]).collect();
        times.sort_by(f64::total_cmp);
        times[1]
    };
    (0..rivals).map(median).collect()
}

fn data_folder() -> PathBuf {
    std::env::var_os("VRPLAB_DATA").expect("set VRPLAB_DATA to a folder with the set cmt").into()
}

/// Times a grid in a fresh database.
fn sweep(grid: &str, workers: usize) -> f64 {
    let folder = tempfile::tempdir().expect("a scratch folder");
    std::fs::write(folder.path().join("grid.toml"), grid).expect("the grid can be written");
    seconds(
        vrplab(&["run", "grid.toml", "--workers", &workers.to_string()]).current_dir(folder.path()),
    )
}

/// One run of each decoder. `VRPLAB_BASELINE` may name another implementation to race, which is
/// called as `PROGRAM FILE sr1|sr2 FLEET exact SEED`.
fn decoders() {
    let baseline = std::env::var_os("VRPLAB_BASELINE");
    for (name, fleet) in [("CMT3", "8"), ("CMT4", "12"), ("CMT5", "17")] {
        let file = data_folder().join(Path::new("cmt").join(name).with_extension("vrp"));
        for (decoder, variants) in [
            ("sr1", &[&[][..]][..]),
            (
                "sr2",
                &[&[], &["passes=1", "radius=0.5", "least_radius=0", "delta=0.3", "misfits=20000"]],
            ),
        ] {
            let times = race(variants.len() + usize::from(baseline.is_some()), |rival, seed| {
                let seed = seed.to_string();
                let Some(settings) = variants.get(rival) else {
                    let program = baseline.as_ref().expect("the last rival is the baseline");
                    return seconds(
                        Command::new(program).arg(&file).args([decoder, fleet, "exact", &seed]),
                    );
                };
                let mut ours = vrplab(&[
                    "solve",
                    "--algorithm",
                    "glnpso",
                    "--seed",
                    &seed,
                    "--set",
                    &format!("decoder={decoder}"),
                ]);
                seconds(
                    ours.arg(&file).args(settings.iter().flat_map(|setting| ["--set", setting])),
                )
            });
            for (settings, time) in variants.iter().zip(&times) {
                let versus = times.get(variants.len()).map(|base| {
                    format!("; baseline {base:.2} s, {:.1} times as long", base / time)
                });
                println!(
                    "{name} {decoder} {settings:?}: {time:.2} s{}",
                    versus.unwrap_or_default()
                );
            }
        }
    }
}

fn workers() {
    let grid = "seeds = 10\ninstances = [{ generate = 'cvrp', customers = 100, seed = [1, 2] }]\n\
                algorithm = [{ name = 'glnpso', params = { decoder = ['sr1', 'sr2'] }, stop = { iterations = 100 } }]";
    let times = race(2, |rival, _| sweep(grid, rival + 1));
    println!(
        "40 runs: {:.2} s on 1 worker, {:.2} s on 2; {:.2} times as fast",
        times[0],
        times[1],
        times[0] / times[1]
    );
}
