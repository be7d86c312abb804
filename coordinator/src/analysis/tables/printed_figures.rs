//! Adds the figures that a paper prints to a table, beside our own. They enter no calculation.

use std::collections::BTreeSet;

use anyhow::{Result, bail};

use crate::{
    experiment::specs::{PaperRow, PaperTable},
    output::{Cell, Table, TableColumn, listing},
    statistics::mean,
};

pub fn add(table: &mut Table, printed: &PaperTable) -> Result<()> {
    let is_wide = table.has_groups();
    let label_of = |row: &PaperRow| row.names.get("label").filter(|_| is_wide).cloned();
    let matching = |cells: &Vec<Cell>| {
        Vec::from_iter(printed.rows.iter().filter(|row| belongs_to(row, table, cells, is_wide)))
    };
    let matches = Vec::from_iter(table.rows.iter().map(matching));
    let mut columns = table.columns.clone();
    // A label that only the paper has comes last.
    for label in BTreeSet::from_iter(matches.iter().flatten().filter_map(|row| label_of(row))) {
        if table.columns.iter().all(|column| column.group.as_ref() != Some(&label)) {
            let first = table.columns.iter().find_map(|column| column.group.as_ref());
            let names = table.columns.iter().filter(|column| column.group.as_ref() == first);
            let group = Some(label);
            columns
                .extend(names.map(|column| TableColumn { group: group.clone(), ..column.clone() }));
        }
    }
    let our_columns = table.columns.len();
    for (index, column) in columns.iter().enumerate().rev() {
        let cell = |rows: &Vec<&PaperRow>| {
            if column.name == "instance" {
                let originals =
                    BTreeSet::from_iter(rows.iter().filter_map(|row| row.original.as_deref()));
                return (!originals.is_empty())
                    .then(|| Vec::from_iter(originals).join(", ").into());
            }
            let mut rows =
                rows.iter().filter(|row| column.group.is_none() || label_of(row) == column.group);
            rows.find_map(|row| row.figures.get(&column.name))
                .map(|&(number, decimals)| Cell::pinned(number, decimals))
        };
        let cells = Vec::from_iter(matches.iter().map(cell));
        if cells.iter().any(Option::is_some) {
            let name = format!("printed_{}", column.name);
            insert(
                table,
                (index + 1).min(our_columns),
                TableColumn { name, ..column.clone() },
                cells,
            );
        }
    }
    let shown = BTreeSet::from_iter(matches.iter().flatten().map(|row| &row.names));
    let unmatched = printed.rows.iter().filter(|row| !shown.contains(&row.names));
    let unmatched =
        listing(unmatched.map(|row| Vec::from_iter(row.names.values().cloned()).join(" / ")));
    let mut unused = BTreeSet::from_iter(printed.rows.iter().flat_map(|row| row.figures.keys()));
    unused.retain(|&name| columns.iter().all(|column| column.name != *name));
    let mut left_out = String::new();
    for (what, names) in [("rows", unmatched), ("columns", listing(unused))] {
        left_out
            .extend((!names.is_empty()).then(|| format!(" This table lacks its {what} {names}.")));
    }
    let file = &printed.file;
    if table.columns.len() == our_columns {
        bail!("no figure of {file} belongs to a row and a column of this table.{left_out}");
    }
    table
        .notes
        .push(format!("The printed figures are those of {file}, and are not verified.{left_out}"));
    if matches.iter().flatten().any(|row| row.original.is_some()) {
        let note = "They were measured on other instances, for which ours stand in.";
        table.notes.push(note.to_owned());
    }
    Ok(())
}

fn belongs_to(row: &PaperRow, table: &Table, cells: &[Cell], is_wide: bool) -> bool {
    row.names.iter().filter(|(column, _)| !is_wide || *column != "label").all(|(column, name)| {
        let mut cells = table.columns.iter().zip(cells);
        cells.any(|(ours, cell)| ours.name == *column && cell.text() == *name)
    })
}

fn insert(table: &mut Table, index: usize, column: TableColumn, cells: Vec<Option<Cell>>) {
    let numbers: Option<Vec<f64>> =
        cells.iter().map(|cell| cell.as_ref()?.value.as_f64()).collect();
    for row in &mut table.footer {
        let mean = numbers.as_deref().and_then(mean).filter(|_| row[0].text() == "mean");
        row.insert(index, Cell::fixed(mean, 2));
    }
    for (row, cell) in table.rows.iter_mut().zip(cells) {
        row.insert(index, cell.unwrap_or_default());
    }
    table.columns.insert(index, column);
}
