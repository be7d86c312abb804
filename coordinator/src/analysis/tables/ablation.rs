//! The table `ablation`: each change against a base setting, with intervals that hold together.

use anyhow::Result;

use super::{Blocks, new_table};
use crate::{
    analysis::samples::{LostRuns, Sample, UNEQUAL_RUNS},
    experiment::specs::TableSpec,
    output::{Cell, Table, count},
    statistics::{
        mean,
        paired::{Alternative, Differences, holm, t_test},
    },
};

/// Without a `baseline`, the first label is the base.
pub fn table(sample: &Sample, spec: &TableSpec) -> Result<Table> {
    let blocks = Blocks::new(sample, spec, LostRuns::LeftOut)?;
    let first = blocks.values.keys().next().map_or("", |&label| &sample.labels[label]);
    let base = spec.baseline.as_deref().unwrap_or(first);
    let changes = blocks.comparisons(sample, Some(base))?;
    let alpha = spec.alpha() / changes.len() as f64;
    let differences = Vec::from_iter(
        changes.iter().map(|&[base, change]| Differences::of(&blocks.pairs([change, base]))),
    );
    let tests =
        Vec::from_iter(differences.iter().map(|all| t_test(all, Alternative::TwoSided, alpha)));
    let corrected =
        holm(&Vec::from_iter(tests.iter().map(|test| test.as_ref().ok().map(|test| test.p))));

    let columns = ["label", "n", "mean_difference", "ci_low", "ci_high", "p", "p_holm"];
    let mut table = new_table(sample, "ablation", &columns);
    for (index, labels) in changes.iter().enumerate() {
        let (label, values, test) =
            (&sample.labels[labels[1]], &differences[index].values, tests[index].as_ref());
        let (p, [low, high]) = test.map_or((None, [None; 2]), |test| (Some(test.p), test.interval));
        let is_significant = blocks.is_fair(labels) && p.is_some_and(|p| p < alpha);
        let mut row = vec![
            label.into(),
            values.len().into(),
            Cell::significant(mean(values)).bold_if(is_significant),
        ];
        row.extend([low, high].map(Cell::significant));
        row.extend([p, corrected[index]].map(Cell::probability));
        table.rows.push(row);
        table.notes.extend(test.err().map(|why| format!("No test of {label}, as {why}.")));
    }
    blocks.add_notes_to(&mut table);
    table.explain(format!(
        "n counts {}s. A difference is the label's value minus that of {base}. \
         The intervals are {} together, by Bonferroni's correction for {}.",
        blocks.unit,
        spec.confidence(),
        count(changes.len(), "change")
    ));
    table.add_notes(sample.notes(LostRuns::LeftOut));
    if !changes.iter().all(|labels| blocks.is_fair(labels)) {
        table.add_caution(UNEQUAL_RUNS);
    }
    Ok(table)
}
