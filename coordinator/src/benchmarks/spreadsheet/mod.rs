//! A CSV file as people and spreadsheets save it.

use std::path::{Path, PathBuf};

use serde_json::Value;

use super::numbers::DecimalMark;
use crate::experiment::input::FileError;

const NO_VALUE: [&str; 11] = ["", "-", "--", "–", "—", "n/a", "na", "#n/a", "nan", "null", "none"];

/// A row of totals has a name with one of these words.
const SUMMARY_WORDS: [&str; 14] = [
    "average", "averages", "avg", "mean", "means", "geomean", "median", "sum", "sums", "total",
    "totals", "subtotal", "overall", "σ",
];
/// Or one of these names.
const SUMMARY_NAMES: [&str; 9] =
    ["all", "min", "max", "minimum", "maximum", "std", "sd", "count", "av"];

pub fn is_no_value(cell: &str) -> bool {
    NO_VALUE.iter().any(|mark| cell.eq_ignore_ascii_case(mark))
}

fn is_summary(name: &str) -> bool {
    let name = name.to_lowercase();
    let bare = |word: &str| word.trim_matches(|letter: char| !letter.is_alphanumeric()).to_owned();
    name.starts_with('#') && name.contains("best")
        || SUMMARY_NAMES.contains(&bare(&name).as_str())
        || name.split([' ', '(']).any(|word| SUMMARY_WORDS.contains(&bare(word).as_str()))
}

/// Whether a heading says nothing of its column. pandas calls a column without a heading `Unnamed: 0` when it saves it again.
fn is_unnamed(heading: &str) -> bool {
    ["", "#", "index", "no."].contains(&heading.to_lowercase().as_str())
        || heading.starts_with("Unnamed: ")
}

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
    /// The name and line of each row of totals or averages. They are not among `rows`.
    pub summaries: Vec<(String, usize)>,
    decimal_mark: DecimalMark,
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
        let mut sheet = Self {
            path: path.to_owned(),
            header,
            rows: rows.collect(),
            summaries: Vec::new(),
            decimal_mark: DecimalMark::Point,
        };
        sheet.check_shape()?;
        let width = sheet.header.cells.len();
        sheet.rows.iter_mut().for_each(|row| row.cells.resize(width, String::new()));
        sheet.decimal_mark = sheet.find_decimal_mark(delimiter)?;
        let index_columns = sheet.index_columns();
        sheet.set_summaries_aside(index_columns);
        for row in sheet.rows.iter_mut().chain([&mut sheet.header]) {
            row.cells.drain(..index_columns);
        }
        Ok(sheet)
    }

    /// How many of the first columns only number the rows. One without a heading may also hold the instances.
    fn index_columns(&self) -> usize {
        let unnamed = self.header.cells.iter().take_while(|heading| is_unnamed(heading)).count();
        if self.column("instance").is_some() {
            return unnamed;
        }
        let is_index = |&column: &usize| {
            let is_number =
                |cell: &str| cell.bytes().all(|byte| byte.is_ascii_digit()) || is_summary(cell);
            self.rows.iter().all(|row| is_number(&row.cells[column]))
        };
        let numbered = (0..unnamed).take_while(is_index).count();
        // Without names after them, the numbers are the names.
        if numbered < self.header.cells.len() && self.is_prose(numbered) {
            numbered
        } else {
            numbered.saturating_sub(1)
        }
    }

    fn set_summaries_aside(&mut self, index_columns: usize) {
        let instance = self.column("instance").unwrap_or(index_columns);
        self.rows.retain(|row| {
            let named = if row.cells[instance].is_empty() {
                &row.cells[..]
            } else {
                &row.cells[instance..=instance]
            };
            let name = row.cells[..index_columns].iter().chain(named).find(|cell| is_summary(cell));
            self.summaries.extend(name.map(|name| (name.clone(), row.line)));
            name.is_none()
        });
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

    /// One number such as `1,5` or `1,234.5` settles it. Without one, a point is a decimal point,
    /// and so is a comma between semicolons, where that is the custom.
    fn find_decimal_mark(&self, delimiter: u8) -> Result<DecimalMark, FileError> {
        let instance = self.column("instance");
        let cells = || {
            let of_row = |row| (0..self.header.cells.len()).map(move |column| (row, column));
            let places =
                self.rows.iter().flat_map(of_row).filter(|&(_, column)| Some(column) != instance);
            places.map(|(row, column): (&Row, usize)| (row, row.cells[column].as_str()))
        };
        let showing = |mark| cells().find(|(_, cell)| DecimalMark::shown_by(cell) == Some(mark));
        let open = |sign: char| {
            cells().find(|(_, cell)| cell.contains(sign) && DecimalMark::Point.read(cell).is_some())
        };
        match (showing(DecimalMark::Point), showing(DecimalMark::Comma), open(',')) {
            (Some((other, point)), Some((row, comma)), _) => Err(self.error(row, format!(
                "`{comma}` has a decimal comma, and `{point}` on line {} does not; use one decimal mark throughout", other.line
            ))),
            (None, Some(_), _) => Ok(DecimalMark::Comma),
            (Some(_), None, _) | (None, None, None) => Ok(DecimalMark::Point),
            (None, None, Some(_)) if delimiter == b';' && open('.').is_none() => Ok(DecimalMark::Comma),
            (None, None, Some((row, cell))) => Err(self.error(row, format!(
                "`{cell}` could have a decimal comma or a thousands separator, and no other number in the file settles which; write it without the separator, or with a decimal point"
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
            "" if self.header.cells[column].is_empty() => {
                Err(self.error(row, "the instance's name is missing"))
            }
            "" => Err(self.error(row, format!("`{}` is empty", self.header.cells[column]))),
            name => Ok(name),
        }
    }

    /// A number, or nothing for a mark such as `-` or `N/A`.
    pub fn number(&self, row: &Row, column: usize) -> Result<Option<f64>, FileError> {
        let cell = &row.cells[column];
        if is_no_value(cell) {
            return Ok(None);
        }
        match self.decimal_mark.read(cell) {
            Some(number) => Ok(Some(number)),
            _ => Err(self.error(
                row,
                format!(
                    "`{cell}` under `{}` is not a plain number, without units",
                    self.header.cells[column]
                ),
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
