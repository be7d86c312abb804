//! Warns of a test on raw costs that differ widely in scale, where the large instances decide alone.

use std::collections::BTreeMap;

use anyhow::Result;

use super::{anova, effects::Effects, paired};
use crate::{
    analysis::samples::Sample,
    experiment::specs::{DEVIATION, TableKind, TableSpec},
    output::{Note, Table, listing},
};

/// From this ratio of the largest instance's cost to the smallest's, a test says that they differ widely.
const WIDE_RATIO: f64 = 4.0;
/// From this one, it says so if the conclusion depends on the scale.
const NOTABLE_RATIO: f64 = 2.0;

/// What a test finds, in words, by the question that it answers.
type Findings = BTreeMap<String, String>;

/// A caution if the conclusion depends on the scale.
pub fn warning(sample: &Sample, spec: &TableSpec) -> Option<Note> {
    let is_test = matches!(spec.kind, TableKind::PairedT | TableKind::Wilcoxon | TableKind::Anova);
    let ratio = is_test.then(|| cost_ratio(sample))?.filter(|&ratio| ratio >= NOTABLE_RATIO)?;
    let changes = changes(sample, spec).unwrap_or_default();
    let cause = format!(
        "The instances' costs differ by a factor of {ratio:.0}, so the large ones outweigh the rest; the response {DEVIATION} weighs all alike."
    );
    match changes.is_empty() {
        true => (ratio >= WIDE_RATIO).then_some(Note::Caveat(cause)),
        false => Some(Note::Caution(format!(
            "On {DEVIATION} the conclusion changes: {}. {cause}",
            listing(changes)
        ))),
    }
}

/// `None` unless the response is a raw cost.
fn cost_ratio(sample: &Sample) -> Option<f64> {
    if !["objective", "distance"].contains(&sample.response.as_str()) {
        return None;
    }
    let costs = Vec::from_iter(
        sample.best_rows(|_| true).values().filter_map(|row| row.response.ok()).map(f64::abs),
    );
    let least = costs.iter().copied().filter(|&cost| cost > 0.0).reduce(f64::min)?;
    Some(costs.into_iter().fold(least, f64::max) / least)
}

/// The findings on deviations that differ from those on costs.
fn changes(sample: &Sample, spec: &TableSpec) -> Result<Vec<String>> {
    let Some(deviations) = sample.as_deviations() else { return Ok(Vec::new()) };
    let raw = findings(sample, spec)?;
    let scaled = findings(&deviations, &TableSpec { truncate: false, ..spec.clone() })?;
    let differs = |(question, finding): &(String, String)| {
        raw.get(question).is_some_and(|own| own != finding)
    };
    Ok(scaled.into_iter().filter(differs).map(|(_, finding)| finding).collect())
}

fn findings(sample: &Sample, spec: &TableSpec) -> Result<Findings> {
    let of_pairs = |table: &Table, p: &str, difference: &str| {
        let finding = |row: usize| {
            let [a, b] = [table.text(row, "a")?, table.text(row, "b")?];
            let [better, worse] =
                if table.number(row, difference)? < 0.0 { [a, b] } else { [b, a] };
            let finding = match table.number(row, p)? < spec.alpha() {
                true => format!("{better} is significantly better than {worse}"),
                false => format!("{a} and {b} do not differ significantly"),
            };
            Some((format!("{a} against {b}"), finding))
        };
        Findings::from_iter((0..table.row_count()).filter_map(finding))
    };
    Ok(match spec.kind {
        TableKind::PairedT => {
            of_pairs(&paired::t_table(sample, spec)?, "p_holm", "mean_difference")
        }
        TableKind::Wilcoxon => {
            of_pairs(&paired::wilcoxon_table(sample, spec)?, "p_holm", "rank_biserial")
        }
        _ if spec.tukey.is_some() => {
            let tukey = anova::tables(sample, &TableSpec { means: None, ..spec.clone() })?;
            of_pairs(&tukey[0], "p", "mean_difference")
        }
        _ => Effects::of(sample, spec)?.findings(spec.alpha()),
    })
}
