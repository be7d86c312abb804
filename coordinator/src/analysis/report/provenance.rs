//! Where an experiment's results come from: its grid, algorithms, instances and machines.

use anyhow::Result;
use maud::{Markup, html};

use super::elements::table;
use crate::{
    analysis::samples::Scope,
    output::Table,
    store::{Experiment, Provenance, Reader},
    version::BUILD,
};

const LISTS: [(&str, Provenance); 5] = [
    ("Planning", Provenance::Planning),
    ("Machines", Provenance::Machines),
    ("Algorithms", Provenance::Algorithms),
    ("Instances", Provenance::Instances),
    ("Figures from elsewhere", Provenance::Figures),
];
const MOST_ROWS: usize = 200;

pub async fn section(reader: &mut Reader, scope: &Scope) -> Result<Markup> {
    let mut parts = Vec::new();
    for member in &scope.members {
        let owner = if scope.only().is_some() {
            String::new()
        } else {
            format!(": {}", member.experiment.versioned_name)
        };
        parts.push(of_experiment(reader, &member.experiment, &owner).await?);
    }
    Ok(html! {
        section #provenance {
            h2 { "Provenance" }
            @for part in parts { (part) }
            p.note { "This report was made by vrplab " (BUILD.version) " from the database alone." }
        }
    })
}

pub async fn tables(reader: &mut Reader, experiment: i64) -> Result<Vec<Table>> {
    let mut lists = Vec::new();
    for (title, kind) in LISTS {
        lists.extend(
            reader
                .provenance(experiment, kind)
                .await?
                .map(|list| Table { title: Some(title.to_owned()), ..list }),
        );
    }
    Ok(lists)
}

/// `owner` ends each heading.
async fn of_experiment(
    reader: &mut Reader,
    experiment: &Experiment,
    owner: &str,
) -> Result<Markup> {
    let mut lists = tables(reader, experiment.id).await?;
    for list in lists.iter_mut().filter(|list| list.rows.len() > MOST_ROWS) {
        list.notes.push(format!("These are the first {MOST_ROWS} of {}.", list.rows.len()));
        list.rows.truncate(MOST_ROWS);
    }
    Ok(html! {
        @if let Some(grid) = &experiment.grid { h3 { "Grid" (owner) } pre { (grid) } }
        @for list in &lists { h3 { (list.title.as_deref().unwrap_or("")) (owner) } (table(list)) }
    })
}
