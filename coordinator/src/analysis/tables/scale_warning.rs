//! Warns of a test on raw costs that differ widely in scale, where the large instances decide alone.

use std::collections::BTreeMap;

use anyhow::Result;

use super::{Model, anova, comparison_columns, paired};
use crate::{
    analysis::samples::Sample,
    experiment::specs::{DEVIATION, TableKind, TableSpec, Unit},
    output::{Note, listing},
};

/// From this ratio of the largest instance's cost to the smallest's, a test always has a note.
const WIDE_RATIO: f64 = 4.0;
/// From this ratio, a test has a caution if its conclusion depends on the scale.
const NOTABLE_RATIO: f64 = 2.0;

pub fn scale_warning(sample: &Sample, spec: &TableSpec) -> Option<Note> {
    let is_test = matches!(spec.kind, TableKind::PairedT | TableKind::Wilcoxon | TableKind::Anova);
    let is_of_costs = is_test && sample.column().unit == Unit::Cost;
    let ratio = is_of_costs.then(|| cost_ratio(sample))?.filter(|&ratio| ratio >= NOTABLE_RATIO)?;
    let changes = listing(changed_findings(sample, spec).unwrap_or_default());
    let cause = format!(
        "The instances' costs differ by a factor of {ratio:.0}, so the large ones outweigh the rest; \
         the response {DEVIATION} weighs all alike."
    );
    if changes.is_empty() {
        return (ratio >= WIDE_RATIO).then_some(Note::Caveat(cause));
    }
    Some(Note::Caution(format!("On {DEVIATION} the conclusion changes: {changes}. {cause}")))
}

fn cost_ratio(sample: &Sample) -> Option<f64> {
    let best_rows = sample.best_rows(|_| true);
    let costs = || best_rows.values().filter_map(|row| row.response.ok()).map(f64::abs);
    let min = costs().filter(|&cost| cost > 0.0).reduce(f64::min)?;
    Some(costs().fold(min, f64::max) / min)
}

/// The findings on deviations that differ from the findings on costs.
fn changed_findings(sample: &Sample, spec: &TableSpec) -> Result<Vec<String>> {
    let Some(deviations) = sample.as_deviations() else { return Ok(Vec::new()) };
    let on_costs = findings(sample, spec)?;
    // A higher objective that is maximised has a lower deviation.
    let is_reversed = sample.direction() != deviations.direction();
    let alternative = spec.alternative.map(|side| if is_reversed { side.reversed() } else { side });
    let mut changed =
        findings(&deviations, &TableSpec { truncate: false, alternative, ..spec.clone() })?;
    changed.retain(|question, finding| on_costs.get(question).is_some_and(|old| old != finding));
    Ok(changed.into_values().collect())
}

/// What a test finds, in words, by the question that it answers.
fn findings(sample: &Sample, spec: &TableSpec) -> Result<BTreeMap<String, String>> {
    let table = match spec.kind {
        TableKind::PairedT | TableKind::Wilcoxon => paired::table(sample, spec)?,
        _ if spec.tukey.is_none() => return Ok(Model::fit(sample, spec)?.findings()),
        _ => anova::tables(sample, &TableSpec { means: None, ..spec.clone() })?.remove(0),
    };
    let [p, difference] = comparison_columns(spec.kind);
    let finding = |row: usize| {
        let [a, b] = [table.text(row, "a")?, table.text(row, "b")?];
        let excess = sample.direction().sign() * table.number(row, difference)?;
        let [better, worse] = if excess < 0.0 { [a, b] } else { [b, a] };
        let finding = match table.number(row, p)? < spec.alpha() {
            true => format!("{better} is significantly better than {worse}"),
            false => format!("{a} and {b} do not differ significantly"),
        };
        Some((format!("{a} against {b}"), finding))
    };
    Ok((0..table.row_count()).filter_map(finding).collect())
}
