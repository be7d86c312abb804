//! Which instances each row of a summary covers.

use std::collections::BTreeMap;

use anyhow::{Result, bail};

use crate::{
    analysis::samples::{InstanceFacts, Sample},
    experiment::specs::Grouping,
};

const OTHERS: &str = "other";

pub struct Part {
    pub name: String,
    pub instances: Vec<usize>,
}

/// Without a grouping, one for each instance. Sizes rise, and other groups come as their instances do.
pub fn parts(sample: &Sample, grouping: Option<&Grouping>) -> Result<Vec<Part>> {
    let Some(grouping) = grouping else {
        let alone = |&instance: &usize| Part {
            name: sample.instances.names[instance].clone(),
            instances: vec![instance],
        };
        return Ok(sample.facts.keys().map(alone).collect());
    };
    let mut parts: BTreeMap<Option<(usize, String)>, Vec<usize>> = BTreeMap::new();
    for (&instance, facts) in &sample.facts {
        parts.entry(class_of(facts, grouping)).or_default().push(instance);
    }
    if parts.keys().all(Option::is_none) {
        bail!(match grouping {
            Grouping::Group =>
                "no instance has a group; give one in the grid, as in { path = \"uchoa/X-n1*\", group = \"small\" }",
            Grouping::Set => "no instance is from a set of the catalogue",
            _ =>
                "sizes are known only for instances that a grid lists; list them, and name the file under `published` there",
        });
    }
    let mut parts = Vec::from_iter(parts);
    parts.sort_by_key(|(class, instances)| {
        (class.as_ref().map_or(usize::MAX, |own| own.0), instances[0])
    });
    Ok(parts
        .into_iter()
        .map(|(class, instances)| Part {
            name: class.map_or(OTHERS.to_owned(), |own| own.1),
            instances,
        })
        .collect())
}

/// Its rank among the sizes, and its name.
fn class_of(facts: &InstanceFacts, grouping: &Grouping) -> Option<(usize, String)> {
    Some(match grouping {
        Grouping::Group => (0, facts.group.clone()?),
        Grouping::Set => (0, facts.set.clone()?),
        Grouping::All => (0, "all".to_owned()),
        Grouping::Stops(bounds) => {
            let stops = facts.stops?;
            let rank = bounds.partition_point(|&bound| bound < stops);
            let name = match (rank.checked_sub(1).map(|below| bounds[below]), bounds.get(rank)) {
                (Some(below), Some(most)) => format!("{} to {most}", below + 1),
                (Some(below), None) => format!("over {below}"),
                (None, most) => format!("up to {}", most?),
            };
            (rank, name)
        }
    })
}
