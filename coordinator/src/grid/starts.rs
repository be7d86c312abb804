//! The key `start_from`, with which a label's runs start from the solutions of another label.

use std::collections::HashMap;

use vrplab_solver_core::{Configuration, suggestion};

use super::{
    algorithms::Variant,
    document::{Item, Result},
};
use crate::experiment::{LabelledConfiguration, check_start};

pub const KEY: &str = "start_from";

/// The labels that an entry names, or one `None` if it has no such key.
pub fn read<'d>(entry: Item<'d>, root: Item) -> Result<Vec<Option<&'d str>>> {
    let Some(item) = entry.get(KEY) else { return Ok(vec![None]) };
    if root.has("checker") {
        bail_at!(item, "`{KEY}` needs routes, and a grid with [checker] has none");
    }
    item.elements()?.into_iter().map(|label| label.text().map(Some)).collect()
}

/// Refuses `{initial}` in a command that has no start.
pub fn check_cold(entry: Item, configuration: &Configuration) -> Result<()> {
    if configuration.program().is_some_and(|program| program.names_initial()) {
        let message =
            format!("`{{initial}}` needs a solution to start from; add {KEY} = \"LABEL\"");
        return Err(entry.error_at("command", message));
    }
    Ok(())
}

/// Links each variant to the label that it starts from.
pub fn link(variants: Vec<Variant>) -> Result<Vec<LabelledConfiguration>> {
    let positions: HashMap<&str, usize> =
        variants.iter().map(|variant| variant.label.as_str()).zip(0..).collect();
    let mut starts = Vec::new();
    for Variant { item, start_from, label, configuration, .. } in &variants {
        let Some(name) = start_from else {
            check_cold(*item, configuration)?;
            starts.push((*item, None));
            continue;
        };
        let Some(&start) = positions.get(name) else {
            let others = variants.iter().map(|other| other.label.as_str());
            let hint = suggestion(name, others.filter(|other| other != label));
            return Err(item.error_at(KEY, format!("the grid has no label `{name}`; {hint}")));
        };
        starts.push((*item, Some(start)));
    }
    let labelled = |(Variant { label, configuration, .. }, &(_, start))| LabelledConfiguration {
        label,
        configuration,
        start,
    };
    let labels = Vec::from_iter(variants.into_iter().zip(&starts).map(labelled));
    for (position, (item, _)) in starts.iter().enumerate() {
        check_start(&labels, position).map_err(|message| item.error_at(KEY, message))?;
    }
    Ok(labels)
}
