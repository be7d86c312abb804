//! Says of a paired test that has found nothing what it could have found.

use super::Blocks;
use crate::{
    analysis::samples::Sample,
    experiment::specs::{TableKind, TableSpec},
    output::{Cell, count},
    statistics::{
        paired::Differences,
        power::{Design, POWER},
        variance,
    },
};

const MAX_NAMED: usize = 6;

/// `comparisons` are those without a significant difference, of `tests` in all.
pub fn note(
    sample: &Sample,
    spec: &TableSpec,
    blocks: &Blocks,
    comparisons: &[[usize; 2]],
    tests: usize,
) -> Option<String> {
    // Holm's correction holds the smallest p-value to this level.
    let design = Design(spec.alpha() / tests.max(1) as f64, spec.alternative());
    let describe = |&labels: &[usize; 2]| {
        let values = Differences::of(&blocks.pairs(labels)).values;
        let total = variance(&values).filter(|&variance| variance > 0.0)?;
        let effect = design.detectable_effect(values.len());
        let [a, b] = labels.map(|label| &sample.labels[label]);
        let mut text = format!(
            "{} between {a} and {b}",
            Cell::significant(Some(effect * total.sqrt())).text()
        );
        if let Some(margin) = spec.margin.filter(|&margin| margin < effect * total.sqrt()) {
            let needed = design.pairs_needed(margin / total.sqrt());
            let needed = needed.map_or(format!("over ten million {}s", blocks.unit), |pairs| {
                count(pairs, blocks.unit)
            });
            let seeds = blocks.seed_noise(labels).map(|(noise, seeds)| {
                // More seeds shrink only the part of the variance that comes from the seeds.
                let allowed = (margin / effect).powi(2) - (total - noise).max(0.0);
                match allowed > 0.0 {
                    true => format!(
                        ", or {} on each of these",
                        count((seeds * noise.min(total) / allowed).ceil(), "seed")
                    ),
                    false => ", and more seeds alone would not do".to_owned(),
                }
            });
            text += &format!(
                " (to find {margin}, it needs about {needed}{})",
                seeds.unwrap_or_default()
            );
        }
        Some(text)
    };
    let found = Vec::from_iter(comparisons.iter().filter_map(describe).take(MAX_NAMED));
    let test =
        if spec.kind == TableKind::PairedT { "this test" } else { "a t-test on these pairs" };
    let more =
        if comparisons.len() > MAX_NAMED { "; `labels` shows this for other pairs" } else { "" };
    let hint = match spec.margin {
        None => format!(" `margin` says how many {}s would find a given one.", blocks.unit),
        Some(_) => String::new(),
    };
    (!found.is_empty()).then(|| {
        format!(
            "No significant difference is no proof of none. With {}% power, {test} finds a difference of {}{more}.{hint}",
            100.0 * POWER,
            found.join("; of ")
        )
    })
}
