//! Where an experiment's results come from: its grid, algorithms, instances and machines.

use anyhow::Result;
use maud::{Markup, html};

use super::elements::table;
use crate::{
    BUILD,
    output::{Cell, Table},
    store::{Experiment, Reader},
};

/// Each takes the experiment's id.
const LISTS: [(&str, &str); 5] = [
    (
        "Planning",
        "SELECT datetime(planned_at, 'unixepoch') || ' UTC' AS planned, version, git_commit AS 'commit' FROM experiments WHERE id = ?",
    ),
    (
        "Machines",
        "SELECT host, cpu, version, git_commit AS 'commit', count(*) AS runs, round(total(cpu_seconds), 1) AS cpu_seconds
         FROM experiment_runs JOIN outcomes USING (run) JOIN workers w ON w.id = worker WHERE experiment = ? GROUP BY 1, 2, 3, 4",
    ),
    (
        "Algorithms",
        "SELECT label, algorithm, revision, stop, replace(params, ',\"', ', \"') AS parameters
         FROM experiment_labels JOIN configurations c ON c.id = configuration WHERE experiment = ? ORDER BY position",
    ),
    (
        "Instances",
        "SELECT name, instance_set AS 'set', stops, distances, goal, best_known, substr(hash, 1, 12) AS hash
         FROM experiment_instances JOIN instances i ON i.id = instance WHERE experiment = ? ORDER BY position",
    ),
    ("Figures from elsewhere", "SELECT file, label, count(*) AS figures FROM imports WHERE experiment = ? GROUP BY 1, 2"),
];
const MOST_ROWS: usize = 200;

pub async fn section(reader: &mut Reader, experiment: &Experiment) -> Result<Markup> {
    let mut lists = Vec::new();
    for (title, sql) in LISTS {
        let (columns, rows) = reader.query(&sql.replace('?', &experiment.id.to_string())).await?;
        let mut list = Table::new(columns);
        list.notes.extend(
            (rows.len() > MOST_ROWS)
                .then(|| format!("These are the first {MOST_ROWS} of {}.", rows.len())),
        );
        list.rows = rows
            .into_iter()
            .take(MOST_ROWS)
            .map(|row| row.into_iter().map(Cell::from).collect())
            .collect();
        lists.extend((!list.rows.is_empty()).then_some((title, list)));
    }
    Ok(html! {
        section #provenance {
            h2 { "Provenance" }
            @if let Some(grid) = &experiment.grid { h3 { "Grid" } pre { (grid) } }
            @for (title, list) in &lists { h3 { (title) } (table(list)) }
            p.note { "This report was made by vrplab " (BUILD.version) " from the database alone." }
        }
    })
}
