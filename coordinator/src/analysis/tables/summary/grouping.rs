//! Which instances each row of a summary covers.

use std::collections::BTreeMap;

use anyhow::{Result, bail};

use crate::{
    analysis::samples::{InstanceFacts, Sample},
    experiment::specs::Grouping,
};

pub struct InstanceGroup {
    pub name: String,
    pub instances: Vec<usize>,
}

/// Without a grouping, each data set is a group, and so is each other instance. Sizes come in rising order, and other
/// groups in the order of their first instances.
pub fn group_instances(sample: &Sample, grouping: Option<&Grouping>) -> Result<Vec<InstanceGroup>> {
    let mut groups: BTreeMap<Option<(usize, String)>, Vec<usize>> = BTreeMap::new();
    // A property is the sample's first factor.
    let mut classes = BTreeMap::new();
    if let Some(Grouping::Property(_)) = grouping {
        let class = |level: usize| (level, sample.factors[0].1[level].to_owned());
        classes.extend(
            sample.rows.iter().filter_map(|row| Some((row.instance, class(row.levels[0]?)))),
        );
    }
    for (&instance, facts) in &sample.facts {
        let default = if facts.is_in_data_set { &Grouping::Set } else { &Grouping::Instance };
        let class = class_of(&sample.instances[instance], facts, grouping.unwrap_or(default));
        groups.entry(class.or(classes.remove(&instance))).or_default().push(instance);
    }
    if groups.keys().all(Option::is_none) {
        bail!(match grouping {
            Some(Grouping::Group) =>
                "no instance has a group; give one in the grid, as in { path = \"uchoa/X-n1*\", group = \"small\" }",
            Some(Grouping::Set) => "no instance is from a set of the catalogue or from a data set",
            Some(Grouping::Property(_)) => "none of these instances has that property",
            _ if sample.goal.is_own() =>
                "no instance has a size; give the grid `instance_properties`, a CSV file with a column `stops`",
            _ =>
                "sizes are known only for instances that a grid lists; list them, \
                 and name the file under `published` there",
        });
    }
    let other = || (usize::MAX, "other".to_owned());
    let mut groups =
        Vec::from_iter(groups.into_iter().map(|(class, all)| (class.unwrap_or_else(other), all)));
    groups.sort_by_key(|((rank, _), instances)| (*rank, instances[0]));
    Ok(groups.into_iter().map(|((_, name), instances)| InstanceGroup { name, instances }).collect())
}

/// The rank of an instance's group among the sizes, and the group's name.
fn class_of(name: &str, facts: &InstanceFacts, grouping: &Grouping) -> Option<(usize, String)> {
    Some(match grouping {
        Grouping::Instance => (0, name.to_owned()),
        Grouping::Group => (0, facts.group.clone()?),
        Grouping::Set => (0, facts.set.clone()?),
        Grouping::Property(_) => return None,
        Grouping::All => (0, "all".to_owned()),
        Grouping::Stops(bounds) => {
            let stops = facts.stops?;
            let rank = bounds.partition_point(|&bound| bound < stops);
            let name = match (rank.checked_sub(1).map(|below| bounds[below]), bounds.get(rank)) {
                (Some(below), Some(max)) => format!("{} to {max}", below + 1),
                (Some(below), None) => format!("over {below}"),
                (None, max) => format!("up to {}", max?),
            };
            (rank, name)
        }
    })
}
