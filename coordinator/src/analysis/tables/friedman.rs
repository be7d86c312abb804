//! The table `friedman`: mean ranks, or with `post_hoc` their comparisons.

use anyhow::{Result, bail};

use super::blocks::Blocks;
use crate::{
    analysis::samples::{LostRuns, Sample, UNEQUAL_RUNS},
    experiment::specs::TableSpec,
    output::{Cell, Table, count, listing},
    statistics::friedman::Friedman,
};

/// The labels' ranks over the blocks in which all have a value or lost runs.
pub struct Ranking<'s> {
    pub friedman: Friedman,
    pub names: Vec<&'s str>,
    /// Places in `names`, the best first.
    pub order: Vec<usize>,
    pub blocks: Blocks,
    /// The number of those blocks.
    pub complete: usize,
    /// Whether it may name a winner.
    pub is_fair: bool,
    /// Which labels are ranked under another's name.
    pub duplicates_note: Option<String>,
}

impl<'s> Ranking<'s> {
    pub fn of(sample: &'s Sample, spec: &TableSpec) -> Result<Self> {
        let blocks = Blocks::of(sample, spec, LostRuns::RankedLast)?;
        let mut duplicates = sample.duplicate_labels();
        // Labels that are all the same tie, which the test then says.
        if duplicates.len() + 1 == blocks.values.len() {
            duplicates.clear();
        }
        let labels = Vec::from_iter(
            blocks.values.keys().copied().filter(|label| !duplicates.contains_key(label)),
        );
        let mut complete = blocks.rankable(&labels, sample.is_maximised());
        if sample.is_maximised() {
            complete.iter_mut().flatten().for_each(|value| *value = -*value);
        }
        let (n, unit) = (complete.len(), blocks.unit);
        if n < 2 {
            bail!(
                "Friedman's test needs at least two {unit}s on which every label has a value, and has {n}. {}",
                sample.notes_text(LostRuns::RankedLast)
            );
        }
        let friedman = Friedman::of(&complete);
        let name = |&label: &usize| sample.labels.names[label].as_str();
        let names = Vec::from_iter(labels.iter().map(name));
        let duplicates_note = (!duplicates.is_empty()).then(|| {
            let each =
                duplicates.iter().map(|(copy, first)| format!("{} as {}", name(copy), name(first)));
            format!("Labels with the same runs are ranked once: {}.", listing(each))
        });
        let is_fair = blocks.is_fair(&labels);
        let mut order: Vec<usize> = (0..names.len()).collect();
        order.sort_by(|&a, &b| friedman.mean_ranks[a].total_cmp(&friedman.mean_ranks[b]));
        Ok(Self { friedman, names, order, blocks, complete: n, is_fair, duplicates_note })
    }
}

pub fn table(sample: &Sample, spec: &TableSpec) -> Result<Table> {
    let Ranking { friedman, names, order, blocks, complete: n, is_fair, duplicates_note } =
        Ranking::of(sample, spec)?;
    let unit = blocks.unit;
    let mut table = if spec.post_hoc {
        comparisons(&friedman, &names, &order, n, spec)
    } else {
        mean_ranks(&friedman, &names, &order, n)
    };
    let name = if spec.post_hoc { "Nemenyi's tests" } else { "Friedman's test" };
    table.title = Some(format!("{}: {name} of {}", sample.experiment, sample.response));
    table.add_notes(blocks.notes());
    table.explain(format!(
        "n counts {unit}s, and rank 1 is the best. \
         The alternative is that some labels differ, either way."
    ));
    match friedman.test {
        Some((_, p)) if p < spec.alpha() => {
            let difference = friedman.critical_difference(spec.alpha());
            table.explain(format!(
                "Mean ranks that are {difference:.3} or more apart \
                 differ at the level {} (Nemenyi).",
                spec.alpha()
            ));
        }
        Some((_, p)) => table.notes.push(format!(
            "Friedman's test finds no difference (p = {p:.4}), \
             so single comparisons should not be relied on."
        )),
        None => table.notes.push(format!("No test, as all labels are equal on every {unit}.")),
    }
    table.notes.extend(duplicates_note);
    table.add_notes(sample.notes(LostRuns::RankedLast));
    if !is_fair {
        table.remove_bold();
        table.add_caution(UNEQUAL_RUNS.to_owned());
    }
    table.notes.extend(
        (n < blocks.count)
            .then(|| format!("Left out as unpaired: {}.", count(blocks.count - n, unit))),
    );
    Ok(table)
}

fn mean_ranks(friedman: &Friedman, names: &[&str], order: &[usize], n: usize) -> Table {
    let mut table = Table::new(["label", "n", "mean_rank", "p_against_best", "chi_sq", "df", "p"]);
    let (best, ranks) = (order[0], &friedman.mean_ranks);
    for &label in order {
        table.rows.push(vec![
            names[label].into(),
            n.into(),
            Cell::fixed(ranks[label], 3).bold_if(ranks[label] == ranks[best]),
            Cell::probability((label != best).then(|| friedman.nemenyi_p(label, best))),
            Cell::figure(friedman.test.map(|(statistic, _)| statistic)),
            (names.len() - 1).into(),
            Cell::probability(friedman.test.map(|(_, p)| p)),
        ]);
    }
    table
}

fn comparisons(
    friedman: &Friedman,
    names: &[&str],
    order: &[usize],
    n: usize,
    spec: &TableSpec,
) -> Table {
    let mut table = Table::new(["a", "b", "n", "rank_difference", "p"]);
    for (place, &a) in order.iter().enumerate() {
        for &b in &order[place + 1..] {
            let (difference, p) =
                (friedman.mean_ranks[a] - friedman.mean_ranks[b], friedman.nemenyi_p(a, b));
            let p = Cell::probability(Some(p)).bold_if(p < spec.alpha());
            table.rows.push(vec![
                names[a].into(),
                names[b].into(),
                n.into(),
                Cell::fixed(difference, 3),
                p,
            ]);
        }
    }
    table
}
