//! The tables `paired-t` and `wilcoxon`.

use std::collections::BTreeMap;

use anyhow::Result;

use super::blocks::Blocks;
use crate::{
    analysis::samples::{LostRuns, Sample, UNEQUAL_RUNS},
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
    let mut table =
        compare(sample, spec, "paired t-tests", &columns, LostRuns::LeftOut, |differences, _| {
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
    table.explain(format!("Intervals are {} and not corrected.", spec.confidence()));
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
    let name = "Wilcoxon signed-rank tests";
    let mut table =
        compare(sample, spec, name, &columns, LostRuns::RankedLast, |differences, blocks| {
            let test = signed_rank(differences, spec.alternative());
            let found = test.as_ref().ok();
            let zeros = differences.values.iter().filter(|&&value| value == 0.0).count();
            let [plus, minus] =
                [0, 1].map(|side| Cell::fixed(found.map(|test| test.sums[side]), 1));
            let effect =
                found.map(|test| (test.sums[0] - test.sums[1]) / (test.sums[0] + test.sums[1]));
            // A difference that lost runs decide has a rank, but no size.
            let sizes = differences.values.iter().map(|&value| match value.abs() {
                size if size > blocks.widest_difference => value * f64::INFINITY,
                _ => value,
            });
            let median = median(&Vec::from_iter(sizes)).filter(|median| median.is_finite());
            Tested {
                before: vec![zeros.into(), Cell::figure(median), plus, minus],
                after: vec![
                    Cell::figure(effect),
                    found.map(|test| if test.exact { "exact" } else { "normal" }).into(),
                ],
                p: test.map(|test| test.p),
            }
        })?;
    table.explain(format!(
        "Zeros are dropped and ties share a rank; up to {MOST_EXACT} differences, p is exact."
    ));
    Ok(table)
}

/// For each comparison, the place of the first one that compares the same runs.
fn originals(sample: &Sample, spec: &TableSpec, comparisons: &[[usize; 2]]) -> Vec<usize> {
    let (duplicates, mut places) = (sample.duplicate_labels(), BTreeMap::new());
    let original = |(place, labels): (usize, &[usize; 2])| {
        let mut labels = labels.map(|label| duplicates.get(&label).copied().unwrap_or(label));
        if spec.alternative() == Alternative::TwoSided {
            labels.sort_unstable();
        }
        *places.entry(labels).or_insert(place)
    };
    comparisons.iter().enumerate().map(original).collect()
}

fn compare(
    sample: &Sample,
    spec: &TableSpec,
    name: &str,
    columns: &[&str],
    lost: LostRuns,
    test: impl Fn(&Differences, &Blocks) -> Tested,
) -> Result<Table> {
    let blocks = Blocks::of(sample, spec, lost)?;
    let comparisons = blocks.comparisons(sample, spec.baseline.as_deref())?;
    // Differences that lost runs decide tie with each other, above all the others.
    let pair = |pair: &Vec<f64>| match pair[0] - pair[1] {
        difference if difference.abs() > blocks.widest_difference => {
            ((2.0 * blocks.widest_difference).copysign(difference), 0.0)
        }
        _ => (pair[0], pair[1]),
    };
    let pairs = |labels: &[usize; 2]| match lost {
        LostRuns::LeftOut => blocks.pairs(*labels),
        _ => Vec::from_iter(blocks.rankable(labels, sample.is_maximised()).iter().map(pair)),
    };
    let differences =
        Vec::from_iter(comparisons.iter().map(|labels| Differences::of(&pairs(labels))));
    let tested = Vec::from_iter(differences.iter().map(|differences| test(differences, &blocks)));
    let originals = originals(sample, spec, &comparisons);
    let p_values = tested
        .iter()
        .enumerate()
        .map(|(place, tested)| tested.p.ok().filter(|_| originals[place] == place));
    let corrected = holm(&Vec::from_iter(p_values));
    let corrected = originals.iter().map(|&original| corrected[original]);

    let mut table = Table::new(columns);
    table.title = Some(format!("{}: {name} of {}", sample.experiment, sample.response));
    let mut has_unequal_runs = false;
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
        let is_fair = blocks.is_fair(labels);
        has_unequal_runs |= !is_fair;
        let p_values = [
            Cell::probability(tested.p.ok()),
            Cell::probability(p_holm).bold_if(is_fair && p_holm.is_some_and(|p| p < spec.alpha())),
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
    table.add_notes(blocks.notes());
    table.explain(format!(
        "n counts {}s. A difference is a - b. The alternative is {alternative}.",
        blocks.unit
    ));
    table.add_notes(sample.notes(lost));
    if has_unequal_runs {
        table.add_caution(UNEQUAL_RUNS.to_owned());
    }
    if originals.iter().enumerate().any(|(place, &original)| original != place) {
        table.explain(
            "Some labels have the same runs, so Holm's correction counts their comparisons once.",
        );
    }
    table.notes.extend(
        remarks.into_iter().map(|(remark, pairs)| format!("{remark}: {}.", pairs.join("; "))),
    );
    Ok(table)
}
