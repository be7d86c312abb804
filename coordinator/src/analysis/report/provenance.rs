//! Where an experiment's results come from: its grid, algorithms, instances and machines.

use anyhow::Result;
use maud::{Markup, html};

use super::html::table;
use crate::{
    analysis::samples::ExperimentSet,
    output::Table,
    store::{Provenance, Reader},
    version::BUILD,
};

const LISTS: [(&str, Provenance); 5] = [
    ("Planning", Provenance::Planning),
    ("Machines", Provenance::Machines),
    ("Algorithms", Provenance::Algorithms),
    ("Instances", Provenance::Instances),
    ("Figures from elsewhere", Provenance::Figures),
];
const MAX_ROWS: usize = 200;

pub async fn section(reader: &mut Reader, scope: &ExperimentSet) -> Result<Markup> {
    let mut parts = Vec::new();
    for member in &scope.members {
        let experiment = &member.experiment;
        let suffix = (scope.members.len() > 1).then(|| format!(": {}", experiment.versioned_name));
        let suffix = suffix.unwrap_or_default();
        let mut lists = provenance_tables(reader, experiment.id).await?;
        for list in lists.iter_mut().filter(|list| list.rows.len() > MAX_ROWS) {
            list.notes.push(format!("These are the first {MAX_ROWS} of {}.", list.rows.len()));
            list.rows.truncate(MAX_ROWS);
        }
        let grid = &experiment.grid;
        parts.push(html! {
            @if let Some(grid) = grid { h3 { "Grid" (suffix) } pre { (grid) } }
            @for list in &lists { h3 { (list.title.as_deref().unwrap_or("")) (suffix) } (table(list)) }
        });
    }
    Ok(html! {
        section #provenance {
            h2 { "Provenance" }
            @for part in parts { (part) }
            p.note { "This report was made by vrplab " (BUILD.version) " from the database alone." }
        }
    })
}

pub async fn provenance_tables(reader: &mut Reader, experiment: i64) -> Result<Vec<Table>> {
    let mut lists = Vec::new();
    let is_own = reader.goal(experiment).await?.is_some_and(|goal| goal.is_own());
    for (title, kind) in LISTS {
        let mut list = reader.provenance(experiment, kind).await?;
        list.iter_mut().filter(|_| is_own).for_each(Table::remove_empty_columns);
        lists.extend(list.map(|list| Table { title: Some(title.to_owned()), ..list }));
    }
    Ok(lists)
}
