//! The tables `paired-t` and `wilcoxon`.

use std::collections::BTreeMap;

use anyhow::Result;

use super::{Blocks, new_table, power};
use crate::{
    analysis::samples::{LostRuns, Sample, UNEQUAL_RUNS},
    experiment::specs::{TableKind, TableSpec},
    output::{Cell, Table, count},
    statistics::{
        mean, median,
        paired::{
            Alternative, Differences, MAX_EXACT_PAIRS, equivalence_p, holm, signed_rank, t_test,
        },
    },
};

struct PairedTest {
    name: &'static str,
    /// The test's own columns before the p-values, and after them.
    columns: [&'static [&'static str]; 2],
    lost: LostRuns,
    run: fn(&Differences, &Blocks, &TableSpec) -> TestResult,
    explanation: String,
}

/// One comparison's cells before and after its p-values.
struct TestResult {
    before: Vec<Cell>,
    p: Result<f64, &'static str>,
    after: Vec<Cell>,
}

pub fn table(sample: &Sample, spec: &TableSpec) -> Result<Table> {
    let test = match spec.kind {
        TableKind::Wilcoxon => PairedTest {
            name: "Wilcoxon signed-rank tests",
            columns: [
                &["zeros", "median_difference", "w_plus", "w_minus"],
                &["rank_biserial", "method"],
            ],
            lost: LostRuns::RankedLast,
            run: run_wilcoxon,
            explanation: format!(
                "Zeros are dropped and ties share a rank; up to {MAX_EXACT_PAIRS} differences, p is exact."
            ),
        },
        _ => PairedTest {
            name: "paired t-tests",
            columns: [&["mean_difference", "t", "df"], &["ci_low", "ci_high", "cohens_dz"]],
            lost: LostRuns::LeftOut,
            run: run_t_test,
            explanation: format!("Intervals are {} and not corrected.", spec.confidence()),
        },
    };
    compare(sample, spec, test)
}

fn run_t_test(differences: &Differences, _: &Blocks, spec: &TableSpec) -> TestResult {
    let test = t_test(differences, spec.alternative(), spec.alpha());
    let (found, df) = (test.as_ref().ok(), differences.values.len().checked_sub(1));
    let [low, high] = found.map_or([None; 2], |test| test.interval).map(Cell::significant);
    let (t, effect) = found.map(|test| (test.t, test.effect)).unzip();
    TestResult {
        before: vec![Cell::significant(mean(&differences.values)), Cell::significant(t), df.into()],
        after: vec![low, high, Cell::significant(effect)],
        p: test.map(|test| test.p),
    }
}

fn run_wilcoxon(differences: &Differences, blocks: &Blocks, spec: &TableSpec) -> TestResult {
    let test = signed_rank(differences, spec.alternative());
    let found = test.as_ref().ok();
    let zeros = differences.values.iter().filter(|&&value| value == 0.0).count();
    let [plus, minus] = [0, 1].map(|side| Cell::fixed(found.map(|test| test.sums[side]), 1));
    let effect = found.map(|test| (test.sums[0] - test.sums[1]) / (test.sums[0] + test.sums[1]));
    let method = found.map(|test| if test.exact { "exact" } else { "normal" });
    // A difference that lost runs decide has a rank, but no size.
    let sizes = differences.values.iter().map(|&value| {
        if value.abs() > blocks.max_difference { value * f64::INFINITY } else { value }
    });
    let median = median(&Vec::from_iter(sizes)).filter(|median| median.is_finite());
    TestResult {
        before: vec![zeros.into(), Cell::significant(median), plus, minus],
        after: vec![Cell::significant(effect), method.into()],
        p: test.map(|test| test.p),
    }
}

/// For each comparison, the index of the first comparison of the same runs.
fn originals(sample: &Sample, spec: &TableSpec, comparisons: &[[usize; 2]]) -> Vec<usize> {
    let (duplicates, mut indices) = (sample.duplicate_labels(), BTreeMap::new());
    let original = |(index, labels): (usize, &[usize; 2])| {
        let mut labels = labels.map(|label| duplicates.get(&label).copied().unwrap_or(label));
        if spec.alternative() == Alternative::TwoSided {
            labels.sort_unstable();
        }
        *indices.entry(labels).or_insert(index)
    };
    comparisons.iter().enumerate().map(original).collect()
}

fn compare(sample: &Sample, spec: &TableSpec, test: PairedTest) -> Result<Table> {
    let blocks = Blocks::new(sample, spec, test.lost)?;
    let comparisons = blocks.comparisons(sample, spec.baseline.as_deref())?;
    // Differences that lost runs decide tie with each other, above all the others.
    let pair = |pair: &Vec<f64>| match pair[0] - pair[1] {
        difference if difference.abs() > blocks.max_difference => {
            ((2.0 * blocks.max_difference).copysign(difference), 0.0)
        }
        _ => (pair[0], pair[1]),
    };
    let results = Vec::from_iter(comparisons.iter().map(|labels| {
        let differences = Differences::of(&match test.lost {
            LostRuns::LeftOut => blocks.pairs(*labels),
            _ => blocks.rankable(labels, sample.direction()).iter().map(pair).collect(),
        });
        (differences.values.len(), (test.run)(&differences, &blocks, spec))
    }));
    let originals = originals(sample, spec, &comparisons);
    let is_original = |index: usize| originals[index] == index;
    let p_value = |index: usize| results[index].1.p.ok().filter(|_| is_original(index));
    let corrected = holm(&Vec::from_iter((0..results.len()).map(p_value)));

    let mut columns =
        [&["a", "b", "n"], test.columns[0], &["p", "p_holm"], test.columns[1]].concat();
    let margin = spec.margin.filter(|_| spec.kind == TableKind::PairedT);
    columns.extend(margin.iter().flat_map(|_| ["p_equivalence", "p_equivalence_holm"]));
    let equivalence =
        |&labels: &[usize; 2]| equivalence_p(&Differences::of(&blocks.pairs(labels)), margin?);
    let equivalences =
        Vec::from_iter(comparisons.iter().map(|labels| margin.and_then(|_| equivalence(labels))));
    let distinct =
        (0..comparisons.len()).map(|index| equivalences[index].filter(|_| is_original(index)));
    let distinct = holm(&Vec::from_iter(distinct));
    let corrected_equivalences = Vec::from_iter(originals.iter().map(|&index| distinct[index]));
    let is_inconclusive = |&index: &usize| {
        corrected[index].is_some_and(|p| p >= spec.alpha())
            && corrected_equivalences[index].is_none_or(|p| p >= spec.alpha())
    };
    let inconclusive = Vec::from_iter(
        (0..comparisons.len()).filter(is_inconclusive).map(|index| comparisons[index]),
    );
    let mut table = new_table(sample, test.name, &columns);
    // Each remark, with the comparisons that it applies to.
    let mut remarks: BTreeMap<String, Vec<String>> = BTreeMap::new();
    for (index, (n, result)) in results.into_iter().enumerate() {
        let (labels, p_holm) = (comparisons[index], corrected[originals[index]]);
        let [a, b] = labels.map(|label| &sample.labels[label]);
        let unpaired = (n < blocks.count)
            .then(|| format!("Left out as unpaired, {}", count(blocks.count - n, blocks.unit)));
        let untested = result.p.err().map(|why| format!("No test, as {why}"));
        for remark in unpaired.into_iter().chain(untested) {
            remarks.entry(remark).or_default().push(format!("{a} against {b}"));
        }
        let is_significant = blocks.is_fair(&labels) && p_holm.is_some_and(|p| p < spec.alpha());
        let p_values = vec![
            Cell::probability(result.p.ok()),
            Cell::probability(p_holm).bold_if(is_significant),
        ];
        let start = vec![a.into(), b.into(), n.into()];
        let mut row = [start, result.before, p_values, result.after].concat();
        if margin.is_some() {
            let p_holm = corrected_equivalences[index];
            let is_equivalent = blocks.is_fair(&labels) && p_holm.is_some_and(|p| p < spec.alpha());
            row.extend([
                Cell::probability(equivalences[index]),
                Cell::probability(p_holm).bold_if(is_equivalent),
            ]);
        }
        table.rows.push(row);
    }
    let alternative = match spec.alternative() {
        Alternative::TwoSided => "two-sided",
        Alternative::Less => "one-sided: a is less than b",
        Alternative::Greater => "one-sided: a is greater than b",
    };
    blocks.add_notes_to(&mut table);
    table.explain(format!(
        "n counts {}s. A difference is a - b. The alternative is {alternative}.",
        blocks.unit
    ));
    table.add_notes(sample.notes(test.lost));
    if !comparisons.iter().all(|labels| blocks.is_fair(labels)) {
        table.add_caution(UNEQUAL_RUNS);
    }
    if !(0..originals.len()).all(is_original) {
        table.explain(
            "Some labels have the same runs, so Holm's correction counts their comparisons once.",
        );
    }
    for (remark, pairs) in remarks {
        table.notes.push(format!("{remark}: {}.", pairs.join("; ")));
    }
    table.explain(test.explanation);
    if let Some(margin) = margin {
        table.explain(format!(
            "A small p_equivalence shows that the difference in {} is within ±{margin}, by two one-sided t-tests.",
            sample.response
        ));
    }
    let tests = corrected.iter().flatten().count();
    power::note(sample, spec, &blocks, &inconclusive, tests)
        .into_iter()
        .for_each(|note| table.explain(note));
    Ok(table)
}
