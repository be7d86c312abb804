//! Reads a grid file into a plan. Every mistake is found here, before any run.

mod algorithms;
mod instances;
mod labels;
mod tree;

use std::{collections::BTreeSet, path::Path};

use self::tree::{Document, Item, Result};
use crate::{
    input::read_text,
    plan::{MAX_RUNS, Plan},
    tables::{Kind, TableSpec},
};

pub fn read(path: &Path) -> Result<Plan> {
    let text = read_text(path)?;
    let document = Document::parse(path, &text)?;
    let root = document.root();
    root.only_keys(&["name", "seeds", "instances", "stop", "algorithm", "table"], "the grid")?;
    let name = match root.get("name") {
        Some(name) => name.name()?.to_owned(),
        None => path.file_stem().unwrap_or_default().to_string_lossy().into_owned(),
    };
    let seeds = root.get("seeds").map_or(Ok(vec![1]), seeds)?;
    let entries = algorithms::read(root)?;
    let listed = root.require("instances", "instances = [\"cmt/*\"]")?;
    let room = MAX_RUNS / (seeds.len() * entries.len());
    let instances = instances::read(listed, path.parent().unwrap_or(Path::new("")), room)?;
    for entry in &entries {
        for named in &instances {
            let fit = entry.labelled.configuration.fits(named.instance());
            fit.map_err(|misfit| {
                entry.item.error(format!(
                    "`{}` cannot run on {}: {misfit}",
                    entry.labelled.label, named.origin
                ))
            })?;
        }
    }
    let labels = entries.into_iter().map(|entry| entry.labelled).collect();
    let mut plan = Plan { name, grid: text.clone(), seeds, instances, labels, tables: Vec::new() };
    for item in root.get("table").map_or(Ok(Vec::new()), |tables| tables.each())? {
        plan.tables.push(table(item, &plan)?);
    }
    Ok(plan)
}

fn too_many_runs(item: Item) -> crate::input::FileError {
    item.error(format!("the grid has more than the limit of {MAX_RUNS} runs; split it"))
}

fn seeds(item: Item) -> Result<Vec<u64>> {
    if !item.is_list() {
        let count = item
            .integer(1)
            .map_err(|_| item.expected("a count from 1 up, or a list such as [11, 12]"))?;
        return if count > MAX_RUNS as u64 {
            Err(too_many_runs(item))
        } else {
            Ok((1..=count).collect())
        };
    }
    let mut seen = BTreeSet::new();
    let unique = |seed: Item| match seed.integer(0)? {
        value if seen.insert(value) => Ok(value),
        value => Err(seed.error(format!("seed {value} is listed twice"))),
    };
    item.each()?.into_iter().map(unique).collect()
}

fn table(item: Item, plan: &Plan) -> Result<TableSpec> {
    item.entries()?;
    let kind = item.require("kind", "kind = \"summary\"")?;
    let kind: Kind = kind.text()?.parse().map_err(|error| kind.error(error))?;
    item.only_keys(
        &[&["kind"], kind.options().as_slice()].concat(),
        &format!("a table of kind {kind}"),
    )?;
    let spec: TableSpec = item.parse()?;
    spec.check(&plan.vocabulary())
        .map_err(|error| item.get(error.option).unwrap_or(item).error(error.message))?;
    Ok(spec)
}
