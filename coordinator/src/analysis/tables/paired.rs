//! The tables `paired-t` and `wilcoxon`.

use std::collections::BTreeMap;

use anyhow::Result;

use super::blocks::Blocks;
use crate::{
    analysis::samples::Sample,
    experiment::specs::TableSpec,
    output::{Cell, Table, count},
    statistics::{
        mean, median,
        paired::{Alternative, Differences, MOST_EXACT, holm, signed_rank, t_test},
    },
};

/// One comparison's cells before and after its p-values.
struct Tested {
    before: Vec<Cell>,
    p: Result<f64, &'static str>,
    after: Vec<Cell>,
}

pub fn t_table(sample: &Sample, spec: &TableSpec) -> Result<Table> {
    let columns = [
        "a",
        "b",
        "n",
        "mean_difference",
        "t",
        "df",
        "p",
        "p_holm",
        "ci_low",
        "ci_high",
        "cohens_dz",
    ];
    let mut table = compare(sample, spec, "paired t-tests", &columns, |differences| {
        let test = t_test(differences, spec.alternative(), spec.alpha());
        let found = test.as_ref().ok();
        let df = differences.values.len().checked_sub(1);
        let [low, high] = found.map_or([None; 2], |test| test.interval).map(Cell::figure);
        Tested {
            before: vec![
                Cell::figure(mean(&differences.values)),
                Cell::figure(found.map(|test| test.t)),
                df.into(),
            ],
            after: vec![low, high, Cell::figure(found.map(|test| test.effect))],
            p: test.map(|test| test.p),
        }
    })?;
    table.notes.push(format!("Intervals are {} and not corrected.", spec.confidence()));
    Ok(table)
}

pub fn wilcoxon_table(sample: &Sample, spec: &TableSpec) -> Result<Table> {
    let columns = [
        "a",
        "b",
        "n",
        "zeros",
        "median_difference",
        "w_plus",
        "w_minus",
        "p",
        "p_holm",
        "rank_biserial",
        "method",
    ];
    let mut table = compare(sample, spec, "Wilcoxon signed-rank tests", &columns, |differences| {
        let test = signed_rank(differences, spec.alternative());
        let found = test.as_ref().ok();
        let zeros = differences.values.iter().filter(|&&value| value == 0.0).count();
        let [plus, minus] = [0, 1].map(|side| Cell::fixed(found.map(|test| test.sums[side]), 1));
        let effect =
            found.map(|test| (test.sums[0] - test.sums[1]) / (test.sums[0] + test.sums[1]));
        Tested {
            before: vec![zeros.into(), Cell::figure(median(&differences.values)), plus, minus],
            after: vec![
                Cell::figure(effect),
                found.map(|test| if test.exact { "exact" } else { "normal" }).into(),
            ],
            p: test.map(|test| test.p),
        }
    })?;
    table.notes.push(format!(
        "Zeros are dropped and ties share a rank; up to {MOST_EXACT} differences, p is exact."
    ));
    Ok(table)
}

fn compare(
    sample: &Sample,
    spec: &TableSpec,
    name: &str,
    columns: &[&str],
    test: impl Fn(&Differences) -> Tested,
) -> Result<Table> {
    let blocks = Blocks::of(sample, spec)?;
    let comparisons = blocks.comparisons(sample, spec.baseline.as_deref())?;
    let differences: Vec<Differences> =
        comparisons.iter().map(|&labels| Differences::of(&blocks.pairs(labels))).collect();
    let tested: Vec<Tested> = differences.iter().map(test).collect();
    let corrected = holm(&tested.iter().map(|tested| tested.p.ok()).collect::<Vec<_>>());

    let mut table = Table::new(columns);
    table.title = Some(format!("{}: {name} of {}", sample.experiment, sample.response));
    // Each remark, with the comparisons that it applies to.
    let mut remarks: BTreeMap<String, Vec<String>> = BTreeMap::new();
    for (((labels, differences), tested), p_holm) in
        comparisons.iter().zip(&differences).zip(tested).zip(corrected)
    {
        let ([a, b], n) =
            (labels.map(|label| sample.labels.names[label].as_str()), differences.values.len());
        let unpaired = (n < blocks.count)
            .then(|| format!("Left out as unpaired, {}", count(blocks.count - n, blocks.unit)));
        for remark in
            unpaired.into_iter().chain(tested.p.err().map(|why| format!("No test, as {why}")))
        {
            remarks.entry(remark).or_default().push(format!("{a} against {b}"));
        }
        let p_values = [
            Cell::probability(tested.p.ok()),
            Cell::probability(p_holm).bold_if(p_holm.is_some_and(|p| p < spec.alpha())),
        ];
        table.rows.push(
            [a.into(), b.into(), n.into()]
                .into_iter()
                .chain(tested.before)
                .chain(p_values)
                .chain(tested.after)
                .collect(),
        );
    }
    let alternative = match spec.alternative() {
        Alternative::TwoSided => "two-sided",
        Alternative::Less => "one-sided: a is less than b",
        Alternative::Greater => "one-sided: a is greater than b",
    };
    table.notes = blocks.notes;
    table.notes.push(format!(
        "n counts {}s. A difference is a - b. The alternative is {alternative}.",
        blocks.unit
    ));
    table.notes.extend(sample.notes());
    table.notes.extend(
        remarks.into_iter().map(|(remark, pairs)| format!("{remark}: {}.", pairs.join("; "))),
    );
    Ok(table)
}
