//! The `published` list: CSV files whose figures are compared with the runs.

use std::{collections::BTreeSet, path::Path};

use vrplab_solver_core::suggestion;

use super::document::{Item, Result};
use crate::benchmarks::{
    catalogue,
    instance_names::{InstanceMatch, InstanceNames},
    instances::NamedInstance,
    published::{self, PublishedResults},
};

/// If the grid has instances, only their figures are kept.
pub fn read(item: Item, base: &Path, instances: &[NamedInstance]) -> Result<PublishedResults> {
    let mut path = item;
    if item.is_table() {
        item.check_keys(&["path", "response", "algorithms", "label", "set"], "a published file")?;
        path = item.require("path", "path = \"./table5.csv\"")?;
    }
    let response = item.optional_text("response")?;
    let mut figures = path.locate(published::read(&base.join(path.text()?), response))?;
    if let Some(wanted) = item.get("algorithms") {
        keep_algorithms(wanted, &mut figures)?;
    }
    let template = item.get("label").map_or(Ok("{algorithm} (published)"), |label| label.name())?;
    if !template.contains("{algorithm}")
        && figures.rows.iter().any(|figure| figure.label != figures.rows[0].label)
    {
        return Err(item.error("the label stands for several algorithms; put {algorithm} in it"));
    }
    let set = item.optional_text("set")?;
    set.map_or(Ok(()), catalogue::ensure_set).map_err(|error| item.error_at("set", error))?;
    let names = InstanceNames::of_instances(instances);
    let mut matches = figures.resolve_instances(&names, set).into_iter();
    if !instances.is_empty() {
        figures.rows.retain(|_| matches!(matches.next(), Some(InstanceMatch::Experiment(_))));
    }
    for figure in &mut figures.rows {
        figure.label = template.replace("{algorithm}", &figure.label);
    }
    if figures.rows.is_empty() {
        bail_at!(path, "{} has no figure for any instance of this grid", figures.file);
    }
    Ok(figures)
}

fn keep_algorithms(
    wanted: Item,
    PublishedResults { file, rows, .. }: &mut PublishedResults,
) -> Result<()> {
    let known = BTreeSet::from_iter(rows.iter().map(|figure| figure.algorithm.as_str()));
    let mut names = Vec::new();
    for item in wanted.elements()? {
        let name = item.text()?;
        if !known.contains(name) {
            let hint = suggestion(name, known.iter().copied());
            bail_at!(item, "{file} has no algorithm `{name}`; {hint}");
        }
        names.push(name);
    }
    rows.retain(|figure| names.contains(&figure.algorithm.as_str()));
    Ok(())
}
