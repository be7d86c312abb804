//! The `published` list: CSV files whose figures stand beside the runs.

use std::path::Path;

use vrplab_solver_core::suggestion;

use super::tree::{Item, Result};
use crate::experiment::{
    catalogue,
    instances::NamedInstance,
    names::{InstanceNames, Meaning},
    published::{self, Figures},
};

/// If the grid has instances, only their figures are kept.
pub fn read(item: Item, base: &Path, instances: &[NamedInstance]) -> Result<Figures> {
    let mut path = item;
    if item.is_table() {
        item.only_keys(&["path", "response", "algorithms", "label", "set"], "a published file")?;
        path = item.require("path", "path = \"./table5.csv\"")?;
    }
    let response = item.get("response").map(|response| response.text()).transpose()?;
    let mut figures =
        published::read(&base.join(path.text()?), response).map_err(|error| path.error(error))?;
    if let Some(wanted) = item.get("algorithms") {
        keep_algorithms(wanted, &mut figures)?;
    }
    let template = item.get("label").map_or(Ok("{algorithm} (published)"), |label| label.name())?;
    if !template.contains("{algorithm}")
        && figures.rows.iter().any(|figure| figure.label != figures.rows[0].label)
    {
        return Err(item.error("the label stands for several algorithms; put {algorithm} in it"));
    }
    let set = item.get("set").map(|set| {
        let name = set.text()?;
        catalogue::ensure_set(name).map(|()| name).map_err(|error| set.error(error))
    });
    let names = InstanceNames::of(instances.iter().map(|named| (&named.name, named.set.as_ref())));
    let mut meanings = figures.identify(&names, set.transpose()?).into_iter();
    figures
        .rows
        .retain(|_| matches!(meanings.next(), Some(Meaning::Own(_))) || instances.is_empty());
    for figure in &mut figures.rows {
        figure.label = template.replace("{algorithm}", &figure.label);
    }
    if figures.rows.is_empty() {
        return Err(
            path.error(format!("{} has no figure for any instance of this grid", figures.file))
        );
    }
    Ok(figures)
}

fn keep_algorithms(wanted: Item, figures: &mut Figures) -> Result<()> {
    let known: std::collections::BTreeSet<&str> =
        figures.rows.iter().map(|figure| figure.algorithm.as_str()).collect();
    let check = |item: &Item| match item.text()? {
        name if known.contains(name) => Ok(name.to_owned()),
        name => Err(item.error(format!(
            "{} has no algorithm `{name}`; {}",
            figures.file,
            suggestion(name, known.iter().copied())
        ))),
    };
    let names: Vec<String> = wanted.each()?.iter().map(check).collect::<Result<_>>()?;
    figures.rows.retain(|figure| names.contains(&figure.algorithm));
    Ok(())
}
