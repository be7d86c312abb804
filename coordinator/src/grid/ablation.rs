//! `vary = "one-at-a-time"`: a base setting, and one setting for each change to it.

use super::{
    algorithms::Variant,
    document::{Item, Result},
};
use crate::experiment::specs::{TableKind, TableSpec};

pub const KEY: &str = "vary";

/// Whether an entry varies its lists one at a time.
pub fn read(entry: Item) -> Result<bool> {
    let Some(item) = entry.get(KEY) else { return Ok(false) };
    match item.text()? {
        "one-at-a-time" if entry.has("samples") => {
            bail_at!(item, "`samples` and `{KEY}` are two ways to choose settings; keep one")
        }
        "one-at-a-time" => Ok(true),
        _ => Err(item.expected("\"one-at-a-time\"; without it, all combinations run")),
    }
}

/// A table for each entry that varies one at a time.
pub fn tables(variants: &[Variant]) -> Vec<TableSpec> {
    let entries = variants.chunk_by(|_, next| next.is_change).filter(|entry| entry.len() > 1);
    let table = |entry: &[Variant]| TableSpec {
        baseline: Some(entry[0].label.clone()),
        labels: entry.iter().map(|variant| variant.label.clone()).collect(),
        ..TableSpec::new(TableKind::Ablation)
    };
    entries.map(table).collect()
}
