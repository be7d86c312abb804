//! The table `wins`: on how many instances each label beats each other one.

use anyhow::Result;

use super::{Blocks, new_table};
use crate::{
    analysis::samples::{LostRuns, Sample, UNEQUAL_RUNS},
    experiment::specs::TableSpec,
    output::Table,
};

pub fn table(sample: &Sample, spec: &TableSpec) -> Result<Table> {
    let blocks = Blocks::new(sample, spec, LostRuns::RankedLast)?;
    let mut table = new_table(sample, "wins", &["a", "b", "n", "wins", "ties", "losses"]);
    let comparisons = blocks.comparisons(sample, spec.baseline.as_deref())?;
    for labels in &comparisons {
        let (pairs, mut counts) = (blocks.rankable(labels, sample.direction()), [0_usize; 3]);
        for pair in &pairs {
            // The same routes in another order differ in the last bits.
            let tolerance = spec.margin.unwrap_or(0.0) + 1e-12 * pair[0].abs().max(1.0);
            let excess = sample.direction().sign() * (pair[0] - pair[1]);
            let is_tie = excess.abs() <= tolerance.min(blocks.max_difference);
            counts[if is_tie { 1 } else { 2 * usize::from(excess > 0.0) }] += 1;
        }
        let names = labels.iter().map(|&label| sample.labels[label].into());
        table
            .rows
            .push(names.chain([pairs.len()].into_iter().chain(counts).map(Into::into)).collect());
    }
    blocks.add_notes_to(&mut table);
    let ties = spec
        .margin
        .map_or(String::new(), |margin| format!(" A difference of up to {margin} is a tie."));
    table.explain(format!("n counts {}s. The wins and losses are those of a.{ties}", blocks.unit));
    table.add_notes(sample.notes(LostRuns::RankedLast));
    if !comparisons.iter().all(|labels| blocks.is_fair(labels)) {
        table.add_caution(UNEQUAL_RUNS);
    }
    Ok(table)
}
