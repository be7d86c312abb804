//! Reads the figures of a paper's table, as a `[[table]]` names them with `printed`.

use std::{collections::HashMap, path::Path};

use crate::{
    benchmarks::{
        input::FileError,
        spreadsheet::{Row, Sheet},
    },
    experiment::specs::{PaperRow, PaperTable},
};

/// The file's columns that identify a row, each with the table's column that it is matched with.
const NAMES: [(&str, &str); 7] = [
    ("instance", "instance"),
    ("stand_in", "instance"),
    ("group", "group"),
    ("algorithm", "label"),
    ("label", "label"),
    ("a", "a"),
    ("b", "b"),
];

pub fn read(path: &Path) -> Result<PaperTable, FileError> {
    let sheet = Sheet::read(path)?;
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
    Ok(PaperTable { file: sheet.file_name(), rows })
}

/// `None` if the row's `stand_in` is empty.
fn read_row(sheet: &Sheet, row: &Row) -> Result<Option<PaperRow>, FileError> {
    let mut printed = PaperRow::default();
    if let Some(column) = sheet.column("stand_in") {
        if row.cells[column].is_empty() {
            return Ok(None);
        }
        printed.original = sheet.column("instance").map(|column| row.cells[column].clone());
    }
    // Where two are matched with the same column, the later wins.
    for (name, table_column) in NAMES {
        if let Some(column) = sheet.column(name) {
            printed.names.insert(table_column.to_owned(), sheet.name(row, column)?.to_owned());
        }
    }
    let no_number = |column: usize| {
        let names = NAMES.map(|(name, _)| name).join(", ");
        let problem = format!("is not a plain number; only these columns hold names: {names}");
        sheet.cell_error(row, column, &problem)
    };
    for (column, heading) in sheet.header.cells.iter().enumerate() {
        if NAMES.iter().all(|(name, _)| sheet.column(name) != Some(column))
            && let Some(number) = sheet.number(row, column).map_err(|_| no_number(column))?
        {
            let decimals = decimals(&row.cells[column], number);
            printed.figures.insert(heading.to_lowercase(), (number, decimals));
        }
    }
    Ok(Some(printed))
}

/// The digits after the last point or comma, unless that is a thousands separator.
fn decimals(text: &str, number: f64) -> usize {
    let digits = text.rsplit_once(['.', ',']).map_or(0, |(_, digits)| digits.len());
    let all_digits: String = text.chars().filter(char::is_ascii_digit).collect();
    if number != 0.0 && all_digits.parse() == Ok(number.abs()) { 0 } else { digits.min(12) }
}
