//! The headers that papers use, which replace the names of columns in LaTeX and HTML.

use std::collections::HashMap;

use clap::ValueEnum;

use crate::{
    experiment::specs::{METRIC_PREFIX, Statistic},
    output::Table,
};

/// For the columns that are no `Statistic`, and whose name in words will not do.
const HEADERS: [(&str, &str); 21] = [
    ("label", "Solver"),
    ("best_known", "BKS"),
    ("term", "Source"),
    ("df", "df"),
    ("sum_sq", "SS"),
    ("mean_sq", "MS"),
    ("p", "p"),
    ("t", "t"),
    ("n", "n"),
    ("partial_eta_sq", "Partial η²"),
    ("chi_sq", "χ²"),
    ("p_holm", "p (Holm)"),
    ("p_equivalence", "p (equiv.)"),
    ("p_equivalence_holm", "p (equiv., Holm)"),
    ("p_against_best", "p (against best)"),
    ("mean_difference", "Avg. diff."),
    ("ci_low", "CI low"),
    ("ci_high", "CI high"),
    ("cohens_dz", "Cohen's dz"),
    ("se", "SE"),
    ("speed_up", "Speed-up"),
];

/// Without an entry, `mean_rank` becomes `Mean rank`, and `points_percent` becomes `Points (%)`.
fn default_header(name: &str) -> String {
    if let Ok(statistic) = Statistic::from_str(name, false) {
        return statistic.info().header.to_owned();
    }
    if let Some((_, header)) = HEADERS.iter().find(|(column, _)| *column == name) {
        return (*header).to_owned();
    }
    if let Some(column) = name.strip_prefix("printed_") {
        return format!("{} (printed)", default_header(column));
    }
    let name = name.strip_prefix(METRIC_PREFIX).unwrap_or(name);
    let words = name.replace("_percent", " (%)").replace('_', " ");
    let mut letters = words.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}

pub fn default_headers(table: &Table) -> HashMap<String, String> {
    // A table's only gap needs no qualifier.
    let has_mean_gap = table.columns.iter().any(|column| column.name == "mean_gap_percent");
    let has_wall_time = table.columns.iter().any(|column| column.name == "wall_seconds");
    let header = |name: &str| match name {
        "cpu_seconds" if has_wall_time => "CPU time (s)".to_owned(),
        "best_gap_percent" if !has_mean_gap => default_header("mean_gap_percent"),
        _ => default_header(name),
    };
    table.columns.iter().map(|column| (column.name.clone(), header(&column.name))).collect()
}
