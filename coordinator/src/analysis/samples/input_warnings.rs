//! Signs that a sample is not what its user meant: typos in filters, misread figures, and runs that count twice.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use super::Sample;
use crate::{
    benchmarks::units::are_other_units,
    experiment::specs::Filter,
    output::{count, listing},
};

/// A published figure with a gap below this percentage must have been misread.
const MIN_PLAUSIBLE_GAP: f64 = -20.0;

pub fn warnings(sample: &Sample, filters: &[Filter]) -> Vec<String> {
    let typos = filters.iter().filter_map(|filter| {
        let parts = listing(filter.unmatched_parts(&sample.grid_levels(&filter.column)?.names));
        (!parts.is_empty())
            .then(|| format!("No {} matches this part of the filter: {parts}.", filter.column))
    });
    let others = [implausible_figures(sample), other_route_counts(sample), shared_runs(sample)];
    typos.chain(others.into_iter().flatten()).collect()
}

fn implausible_figures(sample: &Sample) -> Option<String> {
    let figures = sample.rows.iter().filter(|row| row.run_id.is_none());
    let implausible = figures.filter(|row| {
        let costs = row.objective.get().zip(sample.best_known.get(&row.instance));
        let has_other_units = costs.is_some_and(|(cost, &known)| are_other_units(cost, known));
        row.gap_percent.get().is_some_and(|gap| gap < MIN_PLAUSIBLE_GAP || has_other_units)
    });
    let labels = BTreeSet::from_iter(implausible.map(|row| &sample.labels[row.label]));
    (!labels.is_empty()).then(|| {
        format!(
            "Some published figures are far from the best known, \
             so check their units and decimal marks: {}.",
            listing(labels)
        )
    })
}

fn other_route_counts(sample: &Sample) -> Option<String> {
    let rows = sample.rows.iter().filter(|row| row.extra_vehicles.get().is_some_and(|n| n != 0.0));
    let routes: BTreeMap<usize, f64> = rows
        .filter_map(|row| Some((row.instance, sample.best_known.get(&row.instance)?.routes?)))
        .collect();
    let names =
        listing(routes.iter().map(|(&index, n)| format!("{} ({n})", &sample.instances[index])));
    (!names.is_empty()).then(|| {
        format!("Runs with another number of routes than the best known holds for have no gap, and are no new best: \
                 {names}. An instance's `fleet` limits its routes, \
                 and a published figure is taken to have that number.")
    })
}

fn shared_runs(sample: &Sample) -> Option<String> {
    let mut seen = HashSet::new();
    let runs = sample.is_joined.then_some(&sample.rows)?.iter().filter_map(|row| row.run_key);
    let shared = HashSet::<_>::from_iter(runs.filter(|&run| !seen.insert(run))).len();
    (shared > 0).then(|| {
        format!(
            "The experiments share {}, which stand under more than one label; \
             a filter can drop the copies.",
            count(shared, "run")
        )
    })
}
