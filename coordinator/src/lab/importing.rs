//! Adds figures from elsewhere to an experiment.

use std::{collections::BTreeSet, path::Path};

use anyhow::{Result, bail};

use crate::{
    experiment::{
        names::InstanceNames,
        published::{self, Figures},
    },
    store::Writer,
};

pub struct Imported {
    pub figures: Figures,
    /// The instances that an experiment with instances of its own did not have.
    pub strangers: BTreeSet<String>,
    /// Earlier values of the same labels on the same instances.
    pub replaced: u64,
}

/// `response` names the long form's column of values.
pub async fn import(
    database: &Path,
    experiment: &str,
    file: &Path,
    response: Option<&str>,
) -> Result<Imported> {
    let mut figures = published::read(file, response)?;
    let mut writer = Writer::open(database).await?;
    let (own, experiment) = match writer.reader().find(experiment).await? {
        Some(known) if known.is_latest => {
            (writer.reader().names(known.id).await?.instances, known.name)
        }
        Some(_) => bail!(
            "`{experiment}` is an earlier version, which stays as it was; import into the latest"
        ),
        None => (Vec::new(), experiment.to_owned()),
    };
    let are_own = figures.identify(&InstanceNames::of(&own));
    let strangers =
        figures.rows.iter().zip(are_own).filter(|(_, is_own)| !is_own && !own.is_empty());
    let strangers = strangers.map(|(figure, _)| figure.instance.clone()).collect();
    let replaced = writer.import(&experiment, &figures).await?;
    writer.close().await?;
    Ok(Imported { figures, strangers, replaced })
}
