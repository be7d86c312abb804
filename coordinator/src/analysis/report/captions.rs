//! A sentence on what a table shows, derived from the table's cells.

use vrplab_solver_core::Goal;

use crate::{
    analysis::{samples::UNEQUAL_RUNS, tables::comparison_columns},
    experiment::specs::{Column, Direction, TableKind, TableSpec},
    output::{Table, count},
};

const MAX_LISTED: usize = 6;

fn list(items: &[String]) -> String {
    match items.split_at_checked(MAX_LISTED) {
        Some((first, rest @ [_, ..])) => format!("{}; and {} more", first.join("; "), rest.len()),
        _ => items.join("; "),
    }
}

/// The rows whose cell in a column is bold.
fn bold_rows(table: &Table, column: &str) -> impl Iterator<Item = usize> {
    (0..table.row_count()).filter(move |&row| table.cell(row, column).is_some_and(|cell| cell.bold))
}

pub fn caption(spec: &TableSpec, table: &Table, goal: Goal) -> String {
    let has = |name: &str| table.columns.iter().any(|column| column.name == name);
    let text = |row, column| table.text(row, column).unwrap_or_default().to_owned();
    let (response, alpha) = (spec.response(), spec.alpha());
    let has_bold = table.rows.iter().flatten().any(|cell| cell.bold);
    let has_unequal_runs = table.notes.iter().any(|note| note == UNEQUAL_RUNS);
    match spec.kind {
        TableKind::Summary => {
            let bold = if has_bold { " The best values are bold." } else { "" };
            format!("The {response} of each label on each instance, over its seeds.{bold}")
        }
        TableKind::Elites => {
            "The settings that did best, and their mean deviation on the instances of the race."
                .to_owned()
        }
        TableKind::Comparison => "How each label stands against its old solver.".to_owned(),
        TableKind::SpeedUp => "How much faster each label is than with its fewest threads.".to_owned(),
        TableKind::Wins => format!("How often a has the better {response} than b."),
        TableKind::Ablation => {
            match &Vec::from_iter(bold_rows(table, "mean_difference").map(|row| text(row, "label")))[..] {
                [] => format!("No change has a significant effect on the {response}."),
                changes => format!("These changes have a significant effect on the {response}: {}.", list(changes)),
            }
        }
        TableKind::Pareto if spec.points => "Every point of every run's front.".to_owned(),
        TableKind::Pareto => "How many points each label's fronts have, \
                              and how much farther they drive than the reference front for the same profit."
            .to_owned(),
        _ if has_unequal_runs && !has_bold && !has("level") => {
            "No finding is drawn from this table; the notes say which runs it lacks.".to_owned()
        }
        TableKind::Anova if has("term") && !has_number(table, "p") => {
            "No term could be tested; the notes say why.".to_owned()
        }
        TableKind::Anova if has("term") => {
            let is_significant = |&row: &usize| table.number(row, "p").is_some_and(|p| p < alpha);
            let rows = (0..table.row_count()).filter(is_significant);
            match &Vec::from_iter(rows.map(|row| text(row, "term")))[..] {
                [] => format!("No term affects the {response} significantly at the level {alpha}."),
                terms => format!(
                    "These terms affect the {response} at the level {alpha}: {}.",
                    list(terms)
                ),
            }
        }
        TableKind::Anova if has("level") => {
            let best = Vec::from_iter(bold_rows(table, "mean").map(|row| text(row, "level")));
            let finding = if best.is_empty() {
                String::new()
            } else {
                format!(" The best is at {}.", list(&best))
            };
            format!("The mean {response} at each level, with its interval.{finding}")
        }
        TableKind::Friedman if has("mean_rank") => match table.number(0, "p") {
            Some(p) if p < alpha => format!(
                "The labels differ at the level {alpha}, and {} has the best mean rank.",
                text(0, "label")
            ),
            _ => format!("The labels' ranks do not differ significantly at the level {alpha}."),
        },
        TableKind::Friedman => comparisons_caption(spec, table, "mean rank", Direction::Minimise),
        TableKind::Anova | TableKind::PairedT | TableKind::Wilcoxon => {
            comparisons_caption(spec, table, response, Column::named(response).direction_under(goal))
        }
    }
}

fn has_number(table: &Table, column: &str) -> bool {
    (0..table.row_count()).any(|row| table.number(row, column).is_some())
}

fn comparisons_caption(
    spec: &TableSpec,
    table: &Table,
    what: &str,
    direction: Direction,
) -> String {
    let side = if direction == Direction::Maximise { "higher" } else { "lower" };
    let [p, difference] = comparison_columns(spec.kind);
    let finding = |row: usize| {
        let [a, b] = [table.text(row, "a")?, table.text(row, "b")?];
        let excess = direction.sign() * table.number(row, difference)?;
        let [better, worse] = if excess < 0.0 { [a, b] } else { [b, a] };
        Some(format!("{better} than {worse}"))
    };
    let level = format!("at the level {}, corrected for the number of comparisons", spec.alpha());
    match &Vec::from_iter(bold_rows(table, p).filter_map(finding))[..] {
        _ if !has_number(table, p) => {
            "No comparison could be tested; the notes say why.".to_owned()
        }
        [] => format!("No difference in {what} is significant {level}."),
        findings => format!(
            "Significant {level}: {} of {}. The {what} is {side} for {}.",
            findings.len(),
            count(table.row_count(), "difference"),
            list(findings)
        ),
    }
}
