//! The 10,000 instances of XML100. They have a short file of their own, so that other sets are found as fast as without.

use std::{
    collections::HashMap,
    sync::{LazyLock, OnceLock},
};

use super::{Entry, PinnedFile, columns};

pub const SET: &str = "xml100";
const FOLDER: &str =
    "https://raw.githubusercontent.com/vidalt/CVRPLIB/34985dd200238b69b8eb18abb8e4b0f6fd8b9257/XML";

/// An instance's name, its optimum and the hash of its file, and its entry once that has been asked for.
type Row = ([&'static str; 3], OnceLock<Box<Entry>>);

static ROWS: LazyLock<Vec<Row>> = LazyLock::new(|| {
    let rows = include_str!("../../../catalogue/xml100.csv").lines().skip(1);
    rows.map(|row| (columns(row), OnceLock::new())).collect()
});

fn entry(([name, optimum, sha256], entry): &'static Row) -> &'static Entry {
    entry.get_or_init(|| {
        let (file, url) =
            (format!("{SET}/{name}.vrp").leak(), format!("{FOLDER}/Instances/{name}.vrp").leak());
        Box::new(Entry {
            set: SET,
            name,
            alias: None,
            changes: "",
            best_known: optimum.parse().ok(),
            best_known_vehicles: None,
            best_known_source: Some(format!("{FOLDER}/Solutions/{name}.sol").leak()),
            source: PinnedFile { file, sha256, url },
        })
    })
}

/// The instances whose names pass a test.
pub fn find_by_name(test: impl Fn(&str) -> bool) -> impl Iterator<Item = &'static Entry> {
    ROWS.iter().filter(move |([name, ..], _)| test(name)).map(entry)
}

pub fn find_by_content(bytes: &[u8]) -> Option<&'static Entry> {
    static BY_HASH: LazyLock<HashMap<&str, &Row>> =
        LazyLock::new(|| ROWS.iter().map(|row| (row.0[2], row)).collect());
    let mut hashes = bytes.starts_with(b"NAME : XML100_").then(|| super::hashes_of(bytes))?;
    hashes.find_map(|hash| BY_HASH.get(hash.as_str()).copied()).map(entry)
}
