//! Reads the figures of a paper's table, as a `[[table]]` names them with `printed`.

use std::{collections::HashMap, path::Path};

use super::sheet::{Row, Sheet};
use crate::experiment::{
    input::{FileError, read_names},
    specs::{Printed, PrintedRow},
};

/// The file's columns that pick a row, each with the table's column that it goes by.
const NAMES: [(&str, &str); 7] = [
    ("instance", "instance"),
    ("stand_in", "instance"),
    ("group", "group"),
    ("algorithm", "label"),
    ("label", "label"),
    ("a", "a"),
    ("b", "b"),
];

pub fn read(path: &Path) -> Result<Printed, FileError> {
    let sheet = Sheet::parse(path, &read_names(path)?)?;
    if NAMES.iter().all(|(name, _)| sheet.column(name).is_none()) {
        return Err(sheet.header_error(
            "no column says which row a figure belongs to; add `instance`, `group` or `label`",
        ));
    }
    let (mut rows, mut lines) = (Vec::new(), HashMap::new());
    for row in &sheet.rows {
        let Some(printed) = read_row(&sheet, row)? else { continue };
        if let Some(earlier) = lines.insert(printed.names.clone(), row.line) {
            return Err(sheet.error(row, format!("these names already stand on line {earlier}")));
        }
        rows.push(printed);
    }
    Ok(Printed { file: path.file_name().unwrap_or_default().to_string_lossy().into_owned(), rows })
}

/// `None` if nothing stands in for its instance.
fn read_row(sheet: &Sheet, row: &Row) -> Result<Option<PrintedRow>, FileError> {
    let mut printed = PrintedRow::default();
    if let Some(column) = sheet.column("stand_in") {
        if row.cells[column].is_empty() {
            return Ok(None);
        }
        printed.original = sheet.column("instance").map(|column| row.cells[column].clone());
    }
    // Of two that go by one column, the later counts.
    for (name, ours) in NAMES {
        if let Some(column) = sheet.column(name) {
            printed.names.insert(ours.to_owned(), sheet.name(row, column)?.to_owned());
        }
    }
    let no_number = |column: usize| {
        let (cell, heading) = (&row.cells[column], &sheet.header.cells[column]);
        let names = NAMES.map(|(name, _)| name).join(", ");
        sheet.error(row, format!("`{cell}` under `{heading}` is not a plain number; only these columns hold names: {names}"))
    };
    for (column, heading) in sheet.header.cells.iter().enumerate() {
        if NAMES.iter().all(|(name, _)| sheet.column(name) != Some(column))
            && let Some(number) = sheet.number(row, column).map_err(|_| no_number(column))?
        {
            printed
                .figures
                .insert(heading.to_lowercase(), (number, decimals(&row.cells[column], number)));
        }
    }
    Ok(Some(printed))
}

/// The digits after the last point or comma, unless that only sets thousands apart.
fn decimals(text: &str, number: f64) -> usize {
    let digits = text.rsplit_once(['.', ',']).map_or(0, |(_, digits)| digits.len());
    let all_digits: String = text.chars().filter(char::is_ascii_digit).collect();
    if number != 0.0 && all_digits.parse() == Ok(number.abs()) { 0 } else { digits.min(12) }
}
