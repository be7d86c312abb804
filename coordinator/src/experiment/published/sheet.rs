//! A CSV file as people and spreadsheets save it.

use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::experiment::input::FileError;

const NO_VALUE: [&str; 11] = ["", "-", "--", "–", "—", "n/a", "na", "#n/a", "nan", "null", "none"];

#[derive(Debug)]
pub struct Row {
    pub line: usize,
    pub cells: Vec<String>,
}

#[derive(Debug)]
pub struct Sheet {
    path: PathBuf,
    pub header: Row,
    /// As long as the header.
    pub rows: Vec<Row>,
    decimal_comma: bool,
}

fn split(text: &str, delimiter: u8) -> impl Iterator<Item = Row> {
    let mut builder = csv::ReaderBuilder::new();
    let reader = builder
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .trim(csv::Trim::All)
        .from_reader(text.as_bytes());
    // The reader's position stands before any empty lines that it skips.
    let line = |at: &csv::Position| {
        at.line() as usize
            + text.as_bytes()[at.byte() as usize..].iter().take_while(|&&b| b == b'\n').count()
    };
    let rows = reader.into_records().map_while(Result::ok).map(move |record| {
        let mut cells: Vec<String> = record.iter().map(|cell| cell.trim().to_owned()).collect();
        cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1));
        Row { line: record.position().map_or(0, line), cells }
    });
    rows.filter(|row| !row.cells.is_empty())
}

/// The delimiter, and how many rows of title stand above the header. The header is the first row
/// with a cell `instance`; failing that, the first of the widest.
fn layout(text: &str) -> Option<(u8, usize)> {
    let rows = |delimiter: u8| {
        split(text, delimiter).take(30).enumerate().map(move |(index, row)| (delimiter, index, row))
    };
    let candidates = || {
        b";\t,"
            .iter()
            .flat_map(|&delimiter| rows(delimiter))
            .filter(|(_, _, row)| row.cells.len() > 1)
    };
    let named = candidates()
        .find(|(_, _, row)| row.cells.iter().any(|cell| cell.eq_ignore_ascii_case("instance")));
    let is_heading = |row: &Row| {
        row.cells[1..].iter().any(|cell| !cell.starts_with(|c: char| c.is_ascii_digit()))
    };
    let widest = || {
        candidates()
            .filter(|(_, _, row)| is_heading(row))
            .min_by_key(|(_, _, row)| std::cmp::Reverse(row.cells.len()))
    };
    named.or_else(widest).map(|(delimiter, index, _)| (delimiter, index))
}

impl Sheet {
    pub fn parse(path: &Path, text: &str) -> Result<Self, FileError> {
        let no_header = || {
            FileError::new(path, None, "there is no header, such as `instance,algorithm,objective`")
        };
        let (delimiter, title_rows) = layout(text).ok_or_else(no_header)?;
        let mut rows = split(text, delimiter).skip(title_rows);
        let header = rows.next().ok_or_else(no_header)?;
        let mut sheet =
            Self { path: path.to_owned(), header, rows: rows.collect(), decimal_comma: false };
        sheet.check_shape()?;
        let width = sheet.header.cells.len();
        sheet.rows.iter_mut().for_each(|row| row.cells.resize(width, String::new()));
        // A first column without a heading holds the instances, or else only row numbers.
        if sheet.header.cells[0].is_empty() && sheet.column("instance").is_some() {
            sheet
                .rows
                .iter_mut()
                .chain([&mut sheet.header])
                .for_each(|row| drop(row.cells.remove(0)));
        }
        sheet.decimal_comma = sheet.uses_decimal_comma(delimiter)?;
        Ok(sheet)
    }

    fn check_shape(&self) -> Result<(), FileError> {
        let names = &self.header.cells;
        for (column, name) in names.iter().enumerate().skip(1) {
            if name.is_empty() {
                return Err(self.header_error(format!("column {} has no heading", column + 1)));
            }
            if names[..column].iter().any(|earlier| earlier.eq_ignore_ascii_case(name)) {
                return Err(self.header_error(format!("two columns are called `{name}`")));
            }
        }
        match self.rows.iter().find(|row| row.cells.len() > names.len()) {
            Some(row) => Err(self.error(row, format!(
                "this row has {} cells and the header {}; does a number or a name hold a comma?", row.cells.len(), names.len()
            ))),
            None => Ok(()),
        }
    }

    /// `1,5` settles it. `1,234` does so only between semicolons, where commas are the custom.
    fn uses_decimal_comma(&self, delimiter: u8) -> Result<bool, FileError> {
        let cells =
            || self.rows.iter().flat_map(|row| row.cells.iter().map(move |cell| (row, cell)));
        let with = |mark: char| {
            cells().filter(move |(_, cell)| {
                cell.contains(mark) && cell.replacen(',', ".", 1).parse::<f64>().is_ok()
            })
        };
        let could_be_thousands = |cell: &str| {
            cell.split_once(',')
                .is_some_and(|(whole, rest)| rest.len() == 3 && whole.len() <= 3 && whole != "0")
        };
        match (with(',').next(), with('.').next()) {
            (None, _) => Ok(false),
            (Some(_), None) if delimiter == b';' || with(',').any(|(_, cell)| !could_be_thousands(cell)) => Ok(true),
            (Some((row, cell)), _) => Err(self.error(row, format!(
                "`{cell}` could have a decimal comma or a thousands separator; use one decimal mark throughout and no separators"
            ))),
        }
    }

    pub fn error(&self, row: &Row, message: impl ToString) -> FileError {
        FileError::new(&self.path, Some(row.line), message)
    }

    pub fn header_error(&self, message: impl ToString) -> FileError {
        self.error(&self.header, message)
    }

    pub fn column(&self, name: &str) -> Option<usize> {
        self.header.cells.iter().position(|heading| heading.eq_ignore_ascii_case(name))
    }

    /// Whether a column holds text and nothing like a number, as remarks do.
    pub fn is_prose(&self, column: usize) -> bool {
        let has_no_figure =
            |row: &Row| !row.cells[column].starts_with(|letter: char| letter.is_ascii_digit());
        self.rows.iter().all(has_no_figure)
            && self.rows.iter().any(|row| self.number(row, column).is_err())
            && self.rows.iter().all(|row| !matches!(self.number(row, column), Ok(Some(_))))
    }

    /// Text that must be there.
    pub fn name<'r>(&self, row: &'r Row, column: usize) -> Result<&'r str, FileError> {
        match row.cells[column].as_str() {
            "" => Err(self.error(row, format!("`{}` is empty", self.header.cells[column]))),
            name => Ok(name),
        }
    }

    /// A number, or nothing for a mark such as `-` or `N/A`.
    pub fn number(&self, row: &Row, column: usize) -> Result<Option<f64>, FileError> {
        let cell = &row.cells[column];
        if NO_VALUE.iter().any(|mark| cell.eq_ignore_ascii_case(mark)) {
            return Ok(None);
        }
        let plain = cell.replace('−', "-").replace(',', if self.decimal_comma { "." } else { "," });
        match plain.parse::<f64>() {
            Ok(number) if number.abs() < 1e100 => Ok(Some(number)),
            _ => Err(self.error(
                row,
                format!("`{cell}` under `{}` is not a plain number, without units or thousands separators", self.header.cells[column]),
            )),
        }
    }

    /// A factor's level. Words such as `none` are levels too; only an empty cell has none.
    pub fn value(&self, row: &Row, column: usize) -> Option<Value> {
        let cell = &row.cells[column];
        (!cell.is_empty()).then(|| {
            self.number(row, column)
                .ok()
                .flatten()
                .map_or_else(|| cell.as_str().into(), Value::from)
        })
    }
}
