//! A sentence on what a table shows, read off the table itself.

use crate::{
    analysis::samples::UNEQUAL_RUNS,
    experiment::specs::{TableKind, TableSpec},
    output::{Cell, Table, count},
};

const MOST_NAMED: usize = 6;

struct Row<'t> {
    table: &'t Table,
    cells: &'t [Cell],
}

impl Row<'_> {
    fn cell(&self, name: &str) -> Option<&Cell> {
        Some(&self.cells[self.table.columns.iter().position(|column| column.name == name)?])
    }

    fn text(&self, name: &str) -> String {
        self.cell(name).map(Cell::text).unwrap_or_default()
    }

    fn number(&self, name: &str) -> Option<f64> {
        self.cell(name)?.value.as_f64()
    }
}

fn listed(items: &[String]) -> String {
    let more = items
        .len()
        .checked_sub(MOST_NAMED)
        .filter(|&more| more > 0)
        .map(|more| format!("and {more} more"));
    Vec::from_iter(items.iter().take(MOST_NAMED).cloned().chain(more)).join("; ")
}

pub fn reading(spec: &TableSpec, table: &Table) -> String {
    let rows = Vec::from_iter(table.rows.iter().map(|cells| Row { table, cells }));
    let has = |name: &str| table.columns.iter().any(|column| column.name == name);
    let (response, alpha) = (spec.response(), spec.alpha());
    let has_bold = table.rows.iter().flatten().any(|cell| cell.bold);
    let has_unequal_runs = table.notes.iter().any(|note| note == UNEQUAL_RUNS);
    match spec.kind {
        TableKind::Summary => {
            format!("The {response} of each label on each instance, over its seeds.{}", if has_bold { " The best values are bold." } else { "" })
        }
        TableKind::Elites => "The settings that did best, and their mean deviation on the instances of the race.".to_owned(),
        TableKind::Pareto if spec.points => "Every point of every run's front.".to_owned(),
        TableKind::Pareto => "How many points each label's fronts have, and how much farther they drive than the reference front for the same profit.".to_owned(),
        _ if has_unequal_runs && !has_bold && !has("level") => {
            "No finding is drawn from this table; the notes say which runs it lacks.".to_owned()
        }
        TableKind::Anova if has("term") => {
            let tested = || rows.iter().filter_map(|row| Some((row.text("term"), row.number("p")?)));
            match Vec::from_iter(tested().filter(|(_, p)| *p < alpha).map(|(term, _)| term)) {
                _ if tested().next().is_none() => "No term could be tested; the notes say why.".to_owned(),
                terms if terms.is_empty() => format!("No term affects the {response} significantly at the level {alpha}."),
                terms => format!("These terms affect the {response} at the level {alpha}: {}.", listed(&terms)),
            }
        }
        TableKind::Anova if has("level") => {
            let best = rows.iter().filter(|row| row.cell("mean").is_some_and(|mean| mean.bold));
            let best = Vec::from_iter(best.map(|row| row.text("level")));
            let finding = if best.is_empty() { String::new() } else { format!(" The best is at {}.", listed(&best)) };
            format!("The mean {response} at each level, with its interval.{finding}")
        }
        TableKind::Friedman if has("mean_rank") => match rows[0].number("p") {
            Some(p) if p < alpha => format!("The labels differ at the level {alpha}, and {} has the best mean rank.", rows[0].text("label")),
            _ => format!("The labels' ranks do not differ significantly at the level {alpha}."),
        },
        TableKind::Anova => comparisons(&rows, "p", response, alpha, |row| row.number("mean_difference")),
        TableKind::Friedman => comparisons(&rows, "p", "mean rank", alpha, |row| row.number("rank_difference")),
        TableKind::PairedT => comparisons(&rows, "p_holm", response, alpha, |row| row.number("mean_difference")),
        TableKind::Wilcoxon => comparisons(&rows, "p_holm", response, alpha, |row| row.number("rank_biserial")),
    }
}

fn comparisons(
    rows: &[Row],
    p: &str,
    what: &str,
    alpha: f64,
    difference: fn(&Row) -> Option<f64>,
) -> String {
    let finding = |row: &Row| {
        let [lower, higher] =
            if difference(row)? < 0.0 { ["a", "b"] } else { ["b", "a"] }.map(|side| row.text(side));
        row.cell(p)?.bold.then(|| format!("{lower} than {higher}"))
    };
    let level = format!("at the level {alpha}, corrected for the number of comparisons");
    match Vec::from_iter(rows.iter().filter_map(finding)) {
        _ if rows.iter().all(|row| row.number(p).is_none()) => {
            "No comparison could be tested; the notes say why.".to_owned()
        }
        findings if findings.is_empty() => {
            format!("No difference in {what} is significant {level}.")
        }
        findings => format!(
            "Significant {level}: {} of {}. The {what} is lower for {}.",
            findings.len(),
            count(rows.len(), "difference"),
            listed(&findings)
        ),
    }
}
