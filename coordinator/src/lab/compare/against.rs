//! Finds what `--against` names: a label of the grid, or a stored version.

use anyhow::{Result, bail};
use vrplab_solver_core::suggestion;

use crate::{
    experiment::{PREVIOUS, Recipe},
    output::listing,
    planners::Plan,
    statistics::sequential::Verdict,
    store::{Experiment, Reader, StoredLabel},
};

/// What stands before a label to say that it is one.
const LABEL_PREFIX: &str = "label=";

pub enum Against {
    Label(usize),
    Version(Version),
}

pub struct Version {
    /// What is appended to its labels, such as `@3` or `@base`.
    pub suffix: String,
    /// Each label of the grid that the version has, with its stored form.
    pub labels: Vec<(usize, StoredLabel)>,
}

pub async fn resolve(word: &str, plan: &Plan, reader: Option<&mut Reader>) -> Result<Against> {
    let position = |name: &str| plan.labels.iter().position(|labelled| labelled.label == name);
    let label = position(word);
    if let Some(label) =
        word.strip_prefix(LABEL_PREFIX).filter(|_| label.is_none()).and_then(position)
    {
        return Ok(Against::Label(label));
    }
    let own_prefix = format!("{}@", plan.name);
    let own = word.strip_prefix(&own_prefix).or(word.strip_prefix('@')).unwrap_or(word);
    let mut found = None;
    let mut reader = reader;
    if let Some(reader) = reader.as_deref_mut().filter(|_| own != PREVIOUS) {
        found = reader.find_experiment(&format!("{own_prefix}{own}")).await?;
        if found.is_none() && word.contains('@') {
            found = reader.find_experiment(word).await?;
        }
    }
    match (label, found, reader) {
        (Some(_), found, _) if found.is_some() || word == PREVIOUS => bail!(
            "`{word}` is both a label and a version; write `{LABEL_PREFIX}{word}` or `@{word}`"
        ),
        (Some(label), ..) => Ok(Against::Label(label)),
        (_, Some(found), Some(reader)) => {
            let suffix = match found.versioned_name.starts_with(&own_prefix) {
                true => format!("@{own}"),
                false => format!(" ({word})"),
            };
            let (labels, others) = matching_labels(plan, reader, &found).await?;
            if labels.is_empty() {
                let name = found.versioned_name;
                bail!("{name} has no label of this grid; its labels are {}", listing(others));
            }
            Ok(Against::Version(Version { suffix, labels }))
        }
        (_, _, reader) if own == PREVIOUS => previous(plan, reader).await.map(Against::Version),
        (_, _, reader) => {
            let mut known =
                Vec::from_iter(plan.labels.iter().map(|labelled| labelled.label.clone()));
            known.push(PREVIOUS.to_owned());
            if let Some(reader) = reader {
                known.extend(
                    reader.versions_of(&plan.name).await?.iter().flat_map(Experiment::tags),
                );
            }
            let hint = suggestion(word, known.iter().map(String::as_str));
            bail!(
                "`{word}` is no label of the grid, and no tag or version of `{}`; {hint}",
                plan.name
            )
        }
    }
}

/// The latest version in which a label of the grid stands for another solver, or else the latest with such a label.
/// A comparison is a version itself, so this finds the same one again when it is resumed. A change that a
/// comparison has found worse is passed over, or the next attempt would only have to be less bad.
async fn previous(plan: &Plan, reader: Option<&mut Reader>) -> Result<Version> {
    let mut unchanged = None;
    if let Some(reader) = reader {
        for version in reader.versions_of(&plan.name).await?.iter().rev() {
            let pairings =
                reader.comparison(version.id).await?.into_iter().flat_map(|all| all.pairings);
            let is_worse = pairings
                .filter(|pairing| pairing.verdict == Some(Verdict::Worse))
                .any(|pairing| pairing.is_against_version());
            if is_worse && version.tags().is_empty() {
                continue;
            }
            let (labels, _) = matching_labels(plan, reader, version).await?;
            let has_changed = labels.iter().any(|(label, stored)| differs(plan, *label, stored));
            let found =
                Version { suffix: version.versioned_name[plan.name.len()..].to_owned(), labels };
            if has_changed {
                return Ok(found);
            } else if !found.labels.is_empty() {
                unchanged = Some(found);
            }
        }
    }
    let Some(version) = unchanged else {
        bail!(
            "`{}` has no earlier version with a label of this grid; \
             run the grid with the old solver first, or compare against one of its labels",
            plan.name
        )
    };
    Ok(version)
}

/// Labels match by name, and a single one matches a single one. Also returns the names of those that match none.
async fn matching_labels(
    plan: &Plan,
    reader: &mut Reader,
    version: &Experiment,
) -> Result<(Vec<(usize, StoredLabel)>, Vec<String>)> {
    let stored = reader.stored_labels(version.id).await?;
    let is_single = stored.len() == 1 && plan.labels.len() == 1;
    let (mut matching, mut others) = (Vec::new(), Vec::new());
    for stored in stored {
        match plan.labels.iter().position(|labelled| is_single || labelled.label == stored.label) {
            Some(label) => matching.push((label, stored)),
            None => others.push(stored.label),
        }
    }
    matching.sort_by_key(|(label, _)| *label);
    Ok((matching, others))
}

fn differs(plan: &Plan, label: usize, stored: &StoredLabel) -> bool {
    let own = Recipe::from(&plan.labels[label].configuration);
    stored.recipes.values().any(|recipe| !recipe.has_solver_of(&own))
        || !has_same_stops(plan, label, stored)
}

/// Whether the stored label has the grid's stop rule on every instance that both have.
pub fn has_same_stops(plan: &Plan, label: usize, stored: &StoredLabel) -> bool {
    plan.instances.iter().enumerate().all(|(instance, named)| {
        let stop =
            stored.recipes.get(named.hash()).and_then(|recipe| recipe.stop_and_reference().ok());
        stop.is_none_or(|(stop, _)| stop == plan.stop(label, instance))
    })
}
