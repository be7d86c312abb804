//! Signs that a sample is not what its user meant: typos in filters, misread figures, and runs that count twice.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use super::Sample;
use crate::{
    experiment::{specs::Filter, units::are_other_units},
    output::{count, listing},
};

/// No honest figure beats a best-known value by this many percent.
const INCREDIBLE_GAP: f64 = -20.0;

pub fn about(sample: &Sample, filters: &[Filter]) -> Vec<String> {
    let typos = filters.iter().filter_map(|filter| {
        let names = match filter.column.as_str() {
            "label" => &sample.labels.names,
            "instance" => &sample.instances.names,
            _ => return None,
        };
        let strangers = Some(listing(filter.strangers(names))).filter(|names| !names.is_empty())?;
        Some(format!("No {} matches this part of the filter: {strangers}.", filter.column))
    });
    typos
        .chain(incredible_figures(sample))
        .chain(other_routes(sample))
        .chain(shared_runs(sample))
        .collect()
}

fn incredible_figures(sample: &Sample) -> Option<String> {
    let figures = sample.rows.iter().filter(|row| row.run_id.is_none());
    let incredible = figures.filter(|row| {
        let costs = row.objective.get().zip(sample.best_known.get(&row.instance));
        row.gap_percent.get().is_some_and(|gap| {
            gap < INCREDIBLE_GAP
                || costs.is_some_and(|(cost, known)| are_other_units(cost, known.cost))
        })
    });
    let labels = BTreeSet::from_iter(incredible.map(|row| &sample.labels.names[row.label]));
    (!labels.is_empty()).then(|| {
        format!(
            "Some published figures are far from the best known, \
             so check their units and decimal marks: {}.",
            listing(labels)
        )
    })
}

fn other_routes(sample: &Sample) -> Option<String> {
    let mut instances = BTreeMap::new();
    for row in
        sample.rows.iter().filter(|row| row.extra_vehicles.get().is_some_and(|extra| extra != 0.0))
    {
        instances.extend(
            sample
                .best_known
                .get(&row.instance)
                .and_then(|known| Some((row.instance, known.routes?))),
        );
    }
    let names = listing(
        instances
            .iter()
            .map(|(&instance, routes)| format!("{} ({routes})", sample.instances.names[instance])),
    );
    (!names.is_empty()).then(|| {
        format!("Runs with another number of routes than the best known holds for have no gap, and are no new best: {names}. An instance's `fleet` limits its routes, and a published figure is taken to have that number.")
    })
}

fn shared_runs(sample: &Sample) -> Option<String> {
    let mut seen = HashSet::new();
    let runs = sample.is_joined.then_some(&sample.rows)?.iter().filter_map(|row| row.run_id);
    let shared = HashSet::<_>::from_iter(runs.filter(|&run| !seen.insert(run))).len();
    (shared > 0).then(|| format!("The experiments share {}, which stand under more than one label; a filter can drop the copies.", count(shared, "run")))
}
