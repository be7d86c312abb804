//! Adds published figures to an experiment.

use std::{
    collections::{BTreeMap, BTreeSet},
    path::Path,
};

use anyhow::{Result, bail};

use crate::{
    benchmarks::{
        catalogue,
        instance_names::{InstanceMatch, InstanceNames},
        published::{self, PublishedResults},
    },
    store::Writer,
};

pub struct ImportReport {
    pub figures: PublishedResults,
    /// The instances that the experiment lacks, unless it has none at all.
    pub not_in_experiment: BTreeSet<String>,
    /// The names that several sets of the catalogue have.
    pub ambiguous: BTreeSet<String>,
    /// As `SET/NAME`, the instances that were assumed although a later set has another of their name.
    pub assumed: BTreeSet<String>,
    /// The names that were given with a set that lacks them.
    pub not_in_set: BTreeSet<String>,
    /// The number of earlier figures for the same labels on the same instances.
    pub replaced: u64,
}

/// `response` names the long form's column of values, and `set` the catalogue set of the instances.
pub async fn import(
    database: &Path,
    experiment: &str,
    file: &Path,
    response: Option<&str>,
    set: Option<&str>,
) -> Result<ImportReport> {
    set.map_or(Ok(()), catalogue::ensure_set)?;
    let mut figures = published::read(file, response)?;
    let mut writer = Writer::open(database).await?;
    let reader = writer.reader();
    let (instances, goal, experiment) = match reader.find_experiment(experiment).await? {
        Some(found) if found.is_latest => {
            (reader.instances(found.id).await?, reader.goal(found.id).await?, found.name)
        }
        Some(_) => bail!(
            "`{experiment}` is an earlier version, which stays as it was; import into the latest"
        ),
        None => (Vec::new(), None, experiment.to_owned()),
    };
    let names = instances.iter().map(|instance| (&instance.name, instance.instance_set.as_ref()));
    let names = InstanceNames::of(names);
    let as_written = Vec::from_iter(figures.rows.iter().map(|figure| figure.instance.clone()));
    let matches = match goal.is_some_and(|goal| goal.is_own()) {
        false => figures.resolve_instances(&names, set),
        true if set.is_some() => {
            bail!("`{experiment}` is on a problem of your own, so --set does not apply")
        }
        true => as_written
            .iter()
            .map(|name| names.get(name).unwrap_or(InstanceMatch::Unknown))
            .collect(),
    };
    let instances_where = |is_wanted: &dyn Fn(&InstanceMatch) -> bool| {
        let rows = figures.rows.iter().zip(&matches).filter(|(_, found)| is_wanted(found));
        rows.map(|(figure, _)| figure.instance.clone()).collect()
    };
    let not_in_experiment = instances_where(&|found| {
        !matches!(found, InstanceMatch::Experiment(_)) && !instances.is_empty()
    });
    let ambiguous = instances_where(&|found| matches!(found, InstanceMatch::Ambiguous));
    let (mut assumed, mut not_in_set) = (BTreeSet::new(), BTreeSet::new());
    for (name, found) in BTreeMap::from_iter(as_written.iter().zip(&matches)) {
        let has_set = set.is_some() || name.contains('/') && catalogue::set_of(name).is_some();
        match found {
            InstanceMatch::Catalogue(entry) if !has_set => {
                let mut namesakes = catalogue::find_by_name(|other| other == name);
                if namesakes.any(|other| !other.is_equivalent_to(entry)) {
                    assumed.insert(format!("{}/{name}", entry.set));
                }
            }
            InstanceMatch::Unknown if has_set => _ = not_in_set.insert(name.clone()),
            _ => {}
        }
    }
    let replaced = writer.import(&experiment, &figures).await?;
    writer.close().await?;
    Ok(ImportReport { figures, not_in_experiment, ambiguous, assumed, not_in_set, replaced })
}
