//! The table `friedman`: mean ranks, or with `post_hoc` their comparisons.

use anyhow::{Result, bail};

use super::{Blocks, new_table, p_value_cell};
use crate::{
    analysis::samples::{LostRuns, Sample, UNEQUAL_RUNS},
    experiment::specs::TableSpec,
    output::{Cell, Table, count, listing},
    statistics::friedman::Friedman,
};

/// The labels' ranks over the blocks in which every label has a value or lost runs.
pub struct Ranking<'s> {
    pub friedman: Friedman,
    pub names: Vec<&'s str>,
    /// Indices into `names`, the best first.
    pub order: Vec<usize>,
    pub blocks: Blocks,
    /// The number of blocks that are ranked.
    pub n: usize,
    /// Whether the ranking may name a winner.
    is_fair: bool,
    /// Says which labels are ranked under another's name.
    pub duplicates_note: Option<String>,
}

impl<'s> Ranking<'s> {
    pub fn new(sample: &'s Sample, spec: &TableSpec) -> Result<Self> {
        let blocks = Blocks::new(sample, spec, LostRuns::RankedLast)?;
        let mut duplicates = sample.duplicate_labels();
        // If all labels have the same runs, they are kept, and the test reports a tie.
        if duplicates.len() + 1 == blocks.values.len() {
            duplicates.clear();
        }
        let mut labels = Vec::from_iter(blocks.values.keys().copied());
        labels.retain(|label| !duplicates.contains_key(label));
        let direction = sample.direction();
        let mut values = blocks.rankable(&labels, direction);
        values.iter_mut().flatten().for_each(|value| *value *= direction.sign());
        let (n, unit) = (values.len(), blocks.unit);
        if n < 2 {
            bail!(
                "Friedman's test needs at least two {unit}s on which every label has a value, and has {n}. {}",
                sample.notes_text(LostRuns::RankedLast)
            );
        }
        let friedman = Friedman::of(&values);
        let name = |&label: &usize| &sample.labels[label];
        let names = Vec::from_iter(labels.iter().map(name));
        let copies =
            duplicates.iter().map(|(copy, first)| format!("{} as {}", name(copy), name(first)));
        let duplicates_note = (!duplicates.is_empty())
            .then(|| format!("Labels with the same runs are ranked once: {}.", listing(copies)));
        let is_fair = blocks.is_fair(&labels);
        let mut order: Vec<usize> = (0..names.len()).collect();
        order.sort_by(|&a, &b| friedman.mean_ranks[a].total_cmp(&friedman.mean_ranks[b]));
        Ok(Self { friedman, names, order, blocks, n, is_fair, duplicates_note })
    }

    fn ranks_table(&self, sample: &Sample) -> Table {
        let Self { friedman, names, order, n, .. } = self;
        let columns = ["label", "n", "mean_rank", "p_against_best", "chi_sq", "df", "p"];
        let mut table = new_table(sample, "Friedman's test", &columns);
        let (best, ranks) = (order[0], &friedman.mean_ranks);
        for &label in order {
            table.rows.push(vec![
                names[label].into(),
                (*n).into(),
                Cell::fixed(ranks[label], 3).bold_if(ranks[label] == ranks[best]),
                Cell::probability((label != best).then(|| friedman.nemenyi_p(label, best))),
                Cell::significant(friedman.test.map(|(statistic, _)| statistic)),
                (names.len() - 1).into(),
                Cell::probability(friedman.test.map(|(_, p)| p)),
            ]);
        }
        table
    }

    fn nemenyi_table(&self, sample: &Sample, alpha: f64) -> Table {
        let Self { friedman, names, order, n, .. } = self;
        let columns = ["a", "b", "n", "rank_difference", "p"];
        let mut table = new_table(sample, "Nemenyi's tests", &columns);
        for (index, &a) in order.iter().enumerate() {
            for &b in &order[index + 1..] {
                let difference = Cell::fixed(friedman.mean_ranks[a] - friedman.mean_ranks[b], 3);
                let p = p_value_cell(Some(friedman.nemenyi_p(a, b)), alpha);
                table.rows.push(vec![names[a].into(), names[b].into(), (*n).into(), difference, p]);
            }
        }
        table
    }
}

pub fn table(sample: &Sample, spec: &TableSpec) -> Result<Table> {
    let (ranking, alpha) = (Ranking::new(sample, spec)?, spec.alpha());
    let mut table = if spec.post_hoc {
        ranking.nemenyi_table(sample, alpha)
    } else {
        ranking.ranks_table(sample)
    };
    let Ranking { friedman, blocks, n, is_fair, duplicates_note, .. } = ranking;
    let unit = blocks.unit;
    blocks.add_notes_to(&mut table);
    table.explain(format!(
        "n counts {unit}s, and rank 1 is the best. \
         The alternative is that some labels differ, either way."
    ));
    match friedman.test {
        Some((_, p)) if p < alpha => table.explain(format!(
            "Mean ranks that are {:.3} or more apart differ at the level {alpha} (Nemenyi).",
            friedman.critical_difference(alpha)
        )),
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
        table.add_caution(UNEQUAL_RUNS);
    }
    if n < blocks.count {
        table.notes.push(format!("Left out as unpaired: {}.", count(blocks.count - n, unit)));
    }
    Ok(table)
}
