//! The headers that readers of papers know, in place of columns' names.

use super::Table;

const USUAL: [(&str, &str); 44] = [
    ("instance", "Instance"),
    ("label", "Solver"),
    ("group", "Group"),
    ("instances", "Instances"),
    ("stops", "Stops"),
    ("best_known", "BKS"),
    ("runs", "Runs"),
    ("feasible", "Feasible"),
    ("hits", "Hits"),
    ("best", "Best"),
    ("mean", "Avg."),
    ("median", "Median"),
    ("worst", "Worst"),
    ("sd", "SD"),
    ("variance", "Var."),
    ("best_gap_percent", "Best gap (%)"),
    ("mean_gap_percent", "Gap (%)"),
    ("mean_deviation_percent", "Dev. (%)"),
    ("extra_vehicles", "Extra veh."),
    ("mean_extra_vehicles", "Avg. extra veh."),
    ("mean_vehicles_gap_percent", "Veh. gap (%)"),
    ("cpu_seconds", "Time (s)"),
    ("seconds_to_best", "To best (s)"),
    ("primal_integral", "PI"),
    ("term", "Source"),
    ("df", "df"),
    ("sum_sq", "SS"),
    ("mean_sq", "MS"),
    ("f", "F"),
    ("p", "p"),
    ("t", "t"),
    ("n", "n"),
    ("partial_eta_sq", "Partial η²"),
    ("chi_sq", "χ²"),
    ("p_holm", "p (Holm)"),
    ("p_against_best", "p (against best)"),
    ("a", "A"),
    ("b", "B"),
    ("mean_a", "Avg. A"),
    ("mean_b", "Avg. B"),
    ("mean_difference", "Avg. diff."),
    ("ci_low", "CI low"),
    ("ci_high", "CI high"),
    ("se", "SE"),
];

/// `mean_rank` is `Mean rank`, and `points_percent` is `Points (%)`.
fn usual(name: &str) -> String {
    if let Some((_, header)) = USUAL.iter().find(|(own, _)| *own == name) {
        return (*header).to_owned();
    }
    if let Some(ours) = name.strip_prefix("printed_") {
        return format!("{} (printed)", usual(ours));
    }
    let words =
        name.strip_prefix("metric.").unwrap_or(name).replace("_percent", " (%)").replace('_', " ");
    let mut letters = words.chars();
    letters.next().into_iter().flat_map(|first| first.to_uppercase()).chain(letters).collect()
}

impl Table {
    pub(crate) fn use_usual_headers(&mut self) {
        self.headers =
            self.columns.iter().map(|column| (column.name.clone(), usual(&column.name))).collect();
        // Where it is the only gap, it needs no further word.
        if !self.headers.contains_key("mean_gap_percent") {
            self.headers
                .entry("best_gap_percent".to_owned())
                .and_modify(|header| *header = "Gap (%)".to_owned());
        }
    }

    pub(crate) fn header<'t>(&'t self, name: &'t str) -> &'t str {
        self.headers.get(name).map_or(name, String::as_str)
    }

    /// The same for a label that spans columns. One that is named as a column is stays as it is.
    pub(crate) fn group_header<'t>(&'t self, label: &'t str) -> &'t str {
        if self.columns.iter().any(|column| column.name == label) {
            label
        } else {
            self.header(label)
        }
    }
}
