//! The promises to users of the releases. `tests/released/record.py` recorded what each one did;
//! nothing that it recorded is ever edited.

mod database;
mod wire;

use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};

use crate::{
    lab::{Lab, benchmark_folder, finish},
    serve::serve,
};

/// A released commit, whose records are in the folder of that name.
struct Release {
    commit: &'static str,
    /// The grids that it has run, and that need no other package.
    grids: &'static [&'static str],
    /// The algorithms and decoders whose revision has risen since. Only their runs get new ids.
    revised: &'static [&'static str],
    answers: usize,
    catalogue_sets: usize,
}

const SCHEMA_2: Release = Release {
    commit: "9fcd3de",
    grids: &["routes", "requests", "goals", "fronts", "programs"],
    revised: &["sr1", "sr2", "sd1", "sd2", "sd3", "h-pso", "sisr"],
    answers: 22,
    catalogue_sets: 17,
};

#[rustfmt::skip]
const SCHEMA_3: Release = Release {
    commit: "da03369",
    grids: &["routes", "requests", "goals", "fronts", "programs", "variants", "persistent", "sampled", "race"],
    revised: &["sisr"],
    answers: 34,
    catalogue_sets: 36,
};

const RELEASES: [Release; 2] = [SCHEMA_2, SCHEMA_3];

fn folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/released")
}

impl Release {
    fn recorded(&self, name: &str) -> Vec<u8> {
        std::fs::read(folder().join(self.commit).join(name)).unwrap()
    }

    fn recorded_text(&self, name: &str) -> String {
        String::from_utf8(self.recorded(name)).unwrap()
    }

    /// For each set: its name, a digest of its members' names, and a digest of the hashes of the
    /// members that follow. Where none follow, that digest covers the whole set.
    fn catalogue(&self) -> Vec<Vec<String>> {
        let words = |line: &str| Vec::from_iter(line.split(' ').map(str::to_owned));
        let sets = Vec::from_iter(self.recorded_text("catalogue.txt").lines().map(words));
        assert_eq!(sets.len(), self.catalogue_sets);
        sets
    }
}

fn lab_with_its_grids() -> Lab {
    let lab = Lab::new();
    lab.tool("", &["cp", "-R", folder().join("grids/.").to_str().unwrap(), "."]);
    lab
}

fn run_grid(lab: &Lab, grid: &str) {
    let ran = lab.run(&[if grid == "race" { "tune" } else { "run" }, &format!("{grid}.toml")]);
    // One run of `programs` fails.
    assert_eq!(ran.code, i32::from(grid == "programs"), "{grid}: {}", ran.err);
}

fn digest(texts: &[String]) -> String {
    hex::encode(&Sha256::digest(texts.join(" "))[..8])
}

#[test]
fn its_catalogue_sets_keep_their_members() {
    let lab = Lab::new();
    for set in RELEASES.iter().flat_map(Release::catalogue) {
        let listed = lab.json(&["instances", "list", &set[0]]);
        let name = |row: &serde_json::Value| row["instance"].as_str().unwrap().to_owned();
        let mut members = Vec::from_iter(listed.as_array().unwrap().iter().map(name));
        members.sort();
        assert_eq!(digest(&members), set[1], "{}", set[0]);
    }
}

#[test]
#[ignore = "needs the benchmark files"]
fn its_catalogue_instances_keep_their_hashes() {
    for set in RELEASES.iter().flat_map(Release::catalogue) {
        let instances = if set.len() > 3 { &set[3..] } else { &set[..1] };
        let lab = Lab::with_grid(&format!(
            "instances = {instances:?}\nalgorithm = [{{ name = 'command', command = ['true'], input = 'json' }}]"
        ));
        let _coordinator = serve(&lab, &["--no-dashboard"]);
        let ran =
            finish(lab.command(&["submit", "grid.toml"]).env("VRPLAB_DATA", benchmark_folder()));
        assert_eq!(ran.code, 0, "{}: {}", set[0], ran.err);
        let sql =
            "SELECT hash FROM experiment_instances JOIN instances ON id = instance ORDER BY name";
        assert_eq!(digest(&lab.rows(sql)), set[2], "{}", set[0]);
    }
}

#[test]
fn its_migrations_are_not_edited() {
    for (name, hash) in [
        ("0001_initial", "99407104f14c84e7"),
        ("0002_programs", "cb6c5af8a62256e0"),
        ("0003_cells_and_versions", "d502e4c5c8eb392e"),
    ] {
        let path = crate::lab::repository(&format!("migrations/{name}.sql"));
        assert_eq!(digest(&[std::fs::read_to_string(path).unwrap()]), hash, "{name}");
    }
}

#[test]
fn its_commands_keep_their_flags() {
    let (lab, recorded) = (Lab::new(), SCHEMA_3.recorded_text("flags.txt"));
    assert!(recorded.contains("launch slurm : --"));
    for (command, flags) in recorded.lines().map(|line| line.split_once(':').unwrap()) {
        let help = lab.ok(&Vec::from_iter(command.split_whitespace().chain(["--help"]))).out;
        for flag in flags.split_whitespace() {
            assert!(help.split_whitespace().any(|word| word == flag), "{command}{flag}");
        }
    }
}
