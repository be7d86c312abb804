//! Adds figures from elsewhere to an experiment.

use std::{
    collections::{BTreeMap, BTreeSet},
    path::Path,
};

use anyhow::{Result, bail};

use crate::{
    experiment::{
        catalogue,
        names::{InstanceNames, Meaning},
        published::{self, Figures},
    },
    store::Writer,
};

pub struct Imported {
    pub figures: Figures,
    /// The instances that an experiment with instances of its own did not have.
    pub strangers: BTreeSet<String>,
    /// The names that several sets of the catalogue have.
    pub ambiguous: BTreeSet<String>,
    /// As `SET/NAME`, the instances that were taken although a later set has another of their name.
    pub presumed: BTreeSet<String>,
    /// The names that the set which was named for them does not have.
    pub misplaced: BTreeSet<String>,
    /// Earlier values of the same labels on the same instances.
    pub replaced: u64,
}

/// `response` names the long form's column of values, and `set` the catalogue set of the instances.
pub async fn import(
    database: &Path,
    experiment: &str,
    file: &Path,
    response: Option<&str>,
    set: Option<&str>,
) -> Result<Imported> {
    set.map_or(Ok(()), catalogue::ensure_set)?;
    let mut figures = published::read(file, response)?;
    let mut writer = Writer::open(database).await?;
    let (own, experiment) = match writer.reader().find(experiment).await? {
        Some(known) if known.is_latest => (writer.reader().instances(known.id).await?, known.name),
        Some(_) => bail!(
            "`{experiment}` is an earlier version, which stays as it was; import into the latest"
        ),
        None => (Vec::new(), experiment.to_owned()),
    };
    let names = InstanceNames::of(own.iter().map(|own| (&own.name, own.instance_set.as_ref())));
    let written = Vec::from_iter(figures.rows.iter().map(|figure| figure.instance.clone()));
    let meanings = figures.identify(&names, set);
    let those = |is_wanted: &dyn Fn(&Meaning) -> bool| {
        let rows = figures.rows.iter().zip(&meanings).filter(|(_, meaning)| is_wanted(meaning));
        rows.map(|(figure, _)| figure.instance.clone()).collect()
    };
    let strangers = those(&|meaning| !matches!(meaning, Meaning::Own(_)) && !own.is_empty());
    let ambiguous = those(&|meaning| matches!(meaning, Meaning::Ambiguous));
    let (mut presumed, mut misplaced) = (BTreeSet::new(), BTreeSet::new());
    for (name, meaning) in BTreeMap::from_iter(written.iter().zip(&meanings)) {
        let names_set = set.is_some() || name.contains('/') && catalogue::set_of(name).is_some();
        match meaning {
            Meaning::Public(entry)
                if !names_set
                    && catalogue::called(|other| other == name)
                        .any(|other| !other.is_twin_of(entry)) =>
            {
                presumed.insert(format!("{}/{name}", entry.set));
            }
            Meaning::Unknown if names_set => _ = misplaced.insert(name.clone()),
            _ => {}
        }
    }
    let replaced = writer.import(&experiment, &figures).await?;
    writer.close().await?;
    Ok(Imported { figures, strangers, ambiguous, presumed, misplaced, replaced })
}
