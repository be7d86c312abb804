//! The promises to users of a release. `tests/released/record.py` recorded what that release did;
//! nothing that it recorded is ever edited.

mod database;
mod wire;

use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};

use crate::{
    lab::{Lab, benchmark_folder, finish},
    serving::serve,
};

const RELEASE: &str = "9fcd3de";

fn folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/released")
}

fn recorded(name: &str) -> Vec<u8> {
    std::fs::read(folder().join(RELEASE).join(name)).unwrap()
}

fn recorded_text(name: &str) -> String {
    String::from_utf8(recorded(name)).unwrap()
}

fn lab_with_its_grids() -> Lab {
    let lab = Lab::new();
    for file in std::fs::read_dir(folder().join("grids")).unwrap().map(Result::unwrap) {
        std::fs::copy(file.path(), lab.path("").join(file.file_name())).unwrap();
    }
    lab
}

/// Each set, with the digests of its members' names and of their hashes.
fn catalogue() -> Vec<[String; 3]> {
    let words = |line: &str| Vec::from_iter(line.split(' ').map(str::to_owned)).try_into().unwrap();
    let sets = Vec::from_iter(recorded_text("catalogue.txt").lines().map(words));
    assert_eq!(sets.len(), 17);
    sets
}

fn digest(texts: &[String]) -> String {
    hex::encode(&Sha256::digest(texts.join(" "))[..8])
}

#[test]
fn its_catalogue_sets_keep_their_members() {
    let lab = Lab::new();
    for [set, names, _] in catalogue() {
        let listed = lab.json(&["instances", "list", &set]);
        let name = |row: &serde_json::Value| row["instance"].as_str().unwrap().to_owned();
        let mut members = Vec::from_iter(listed.as_array().unwrap().iter().map(name));
        members.sort();
        assert_eq!(digest(&members), names, "{set}");
    }
}

#[test]
#[ignore = "needs the benchmark files"]
fn its_catalogue_instances_keep_their_hashes() {
    for [set, _, hashes] in catalogue() {
        let lab = Lab::with_grid(&format!(
            "instances = ['{set}']\nalgorithm = [{{ name = 'command', command = ['true'], input = 'json' }}]"
        ));
        let _coordinator = serve(&lab, &["--no-dashboard"]);
        let ran =
            finish(lab.command(&["submit", "grid.toml"]).env("VRPLAB_DATA", benchmark_folder()));
        assert_eq!(ran.code, 0, "{set}: {}", ran.err);
        let sql =
            "SELECT hash FROM experiment_instances JOIN instances ON id = instance ORDER BY name";
        assert_eq!(digest(&lab.rows(sql)), hashes, "{set}");
    }
}

#[test]
fn its_migrations_are_not_edited() {
    for (name, hash) in
        [("0001_initial", "99407104f14c84e7"), ("0002_programs", "cb6c5af8a62256e0")]
    {
        let path = crate::lab::repository(&format!("migrations/{name}.sql"));
        assert_eq!(digest(&[std::fs::read_to_string(path).unwrap()]), hash, "{name}");
    }
}
