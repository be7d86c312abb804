//! A CSV file as people and spreadsheets save it.

mod decimal_mark;

use std::{
    cmp::Reverse,
    path::{Path, PathBuf},
};

use serde_json::Value;

use self::decimal_mark::DecimalMark::{self, Comma, Point};
use super::input::{FileError, read_text_strict};

const MISSING: [&str; 11] = ["", "-", "--", "–", "—", "n/a", "na", "#n/a", "nan", "null", "none"];

/// A row is a summary of other rows if its name contains one of these words.
const SUMMARY_WORDS: [&str; 14] = [
    "average", "averages", "avg", "mean", "means", "geomean", "median", "sum", "sums", "total",
    "totals", "subtotal", "overall", "σ",
];
/// A row is also a summary if this is its whole name.
const SUMMARY_NAMES: [&str; 9] =
    ["all", "min", "max", "minimum", "maximum", "std", "sd", "count", "av"];

pub fn is_missing(cell: &str) -> bool {
    MISSING.iter().any(|mark| cell.eq_ignore_ascii_case(mark))
}

fn is_summary(name: &str) -> bool {
    let name = name.to_lowercase();
    let is_in = |list: &[&str], word: &str| {
        list.contains(&word.trim_matches(|c: char| !c.is_alphanumeric()))
    };
    name.starts_with('#') && name.contains("best")
        || is_in(&SUMMARY_NAMES, &name)
        || name.split([' ', '(']).any(|word| is_in(&SUMMARY_WORDS, word))
}

/// Whether a heading says nothing about its column. pandas saves a column without a heading as `Unnamed: 0`.
fn is_unnamed(heading: &str) -> bool {
    ["", "#", "index", "no."].contains(&heading.to_lowercase().as_str())
        || heading.starts_with("Unnamed: ")
}

fn starts_with_digit(cell: &str) -> bool {
    cell.starts_with(|c: char| c.is_ascii_digit())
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
    /// Each row has as many cells as the header.
    pub rows: Vec<Row>,
    /// The name and line of each row of totals or averages. They are not among `rows`.
    pub summaries: Vec<(String, usize)>,
    decimal_mark: DecimalMark,
}

fn split_rows(text: &str, delimiter: u8) -> impl Iterator<Item = Row> {
    let mut builder = csv::ReaderBuilder::new();
    builder.delimiter(delimiter).has_headers(false).flexible(true).trim(csv::Trim::All);
    // The reader's position is before any empty lines that it skips.
    let line = |at: &csv::Position| {
        at.line() as usize
            + text.as_bytes()[at.byte() as usize..].iter().take_while(|&&b| b == b'\n').count()
    };
    let records = builder.from_reader(text.as_bytes()).into_records().map_while(Result::ok);
    records.filter_map(move |record| {
        let mut cells = Vec::from_iter(record.iter().map(|cell| cell.trim().to_owned()));
        cells.truncate(cells.iter().rposition(|cell| !cell.is_empty())? + 1);
        Some(Row { line: record.position().map_or(0, line), cells })
    })
}

/// The delimiter, and how many title rows are above the header. The header is the first row with a cell `instance`;
/// failing that, the first of the widest rows that are not all numbers.
fn find_header(text: &str) -> Option<(u8, usize)> {
    let mut candidates = Vec::new();
    for delimiter in *b";\t," {
        for (index, Row { cells, .. }) in split_rows(text, delimiter).take(30).enumerate() {
            if cells.len() > 1 && cells.iter().any(|cell| cell.eq_ignore_ascii_case("instance")) {
                return Some((delimiter, index));
            }
            if !cells[1..].iter().all(|cell| starts_with_digit(cell)) {
                candidates.push((cells.len(), (delimiter, index)));
            }
        }
    }
    candidates.into_iter().min_by_key(|&(width, _)| Reverse(width)).map(|(_, header)| header)
}

impl Sheet {
    pub fn read(path: &Path) -> Result<Self, FileError> {
        Self::parse(path, &read_text_strict(path)?)
    }

    pub fn parse(path: &Path, text: &str) -> Result<Self, FileError> {
        let no_header = "there is no header, such as `instance,algorithm,objective`";
        let (delimiter, title_rows) =
            find_header(text).ok_or(FileError::new(path, None, no_header))?;
        let mut rows = split_rows(text, delimiter).skip(title_rows);
        let mut sheet = Self {
            path: path.to_owned(),
            header: rows.next().expect("`find_header` found this row"),
            rows: rows.collect(),
            summaries: Vec::new(),
            decimal_mark: Point,
        };
        sheet.check_shape()?;
        let width = sheet.header.cells.len();
        sheet.rows.iter_mut().for_each(|row| row.cells.resize(width, String::new()));
        sheet.decimal_mark = sheet.find_decimal_mark(delimiter)?;
        let index_columns = sheet.index_columns();
        sheet.remove_summaries(index_columns);
        for row in sheet.rows.iter_mut().chain([&mut sheet.header]) {
            row.cells.drain(..index_columns);
        }
        Ok(sheet)
    }

    /// How many of the first columns only number the rows. A column without a heading may also hold the instances.
    fn index_columns(&self) -> usize {
        let unnamed = self.header.cells.iter().take_while(|heading| is_unnamed(heading)).count();
        if self.column("instance").is_some() {
            return unnamed;
        }
        let is_index = |cell: &str| cell.bytes().all(|b| b.is_ascii_digit()) || is_summary(cell);
        let is_numbered =
            |&column: &usize| self.rows.iter().all(|row| is_index(&row.cells[column]));
        let numbered = (0..unnamed).take_while(is_numbered).count();
        // Without a column of names after them, the numbers are the names.
        let has_names = numbered < self.header.cells.len() && self.is_text(numbered);
        if has_names { numbered } else { numbered.saturating_sub(1) }
    }

    fn remove_summaries(&mut self, index_columns: usize) {
        let instance = self.column("instance").unwrap_or(index_columns);
        self.rows.retain(|Row { cells, line }| {
            let names =
                if cells[instance].is_empty() { cells } else { &cells[instance..=instance] };
            let name = cells[..index_columns].iter().chain(names).find(|cell| is_summary(cell));
            self.summaries.extend(name.map(|name| (name.clone(), *line)));
            name.is_none()
        });
    }

    fn check_shape(&self) -> Result<(), FileError> {
        let width = self.header.cells.len();
        for (column, name) in self.header.cells.iter().enumerate().skip(1) {
            if name.is_empty() {
                return Err(self.header_error(format!("column {} has no heading", column + 1)));
            }
            if self.column(name) != Some(column) {
                return Err(self.header_error(format!("two columns are called `{name}`")));
            }
        }
        let Some(row) = self.rows.iter().find(|row| row.cells.len() > width) else { return Ok(()) };
        let sizes = format!("this row has {} cells and the header {width}", row.cells.len());
        Err(self.error(row, sizes + "; does a number or a name hold a comma?"))
    }

    /// One number such as `1,5` or `1,234.5` decides the mark. Without such a number, a point is a decimal point. In
    /// a file with semicolons, a comma is a decimal comma, as is the custom.
    fn find_decimal_mark(&self, delimiter: u8) -> Result<DecimalMark, FileError> {
        let instance = self.column("instance");
        let find = |test: &dyn Fn(&str) -> bool| {
            self.rows.iter().find_map(|row| {
                let mut cells = row.cells.iter().enumerate();
                Some((row, cells.find(|&(column, cell)| Some(column) != instance && test(cell))?.1))
            })
        };
        let implying = |mark| find(&|cell| DecimalMark::implied_by(cell) == Some(mark));
        let ambiguous = |sign| find(&|cell| cell.contains(sign) && Point.parse(cell).is_some());
        let (row, message) = match (implying(Point), implying(Comma), ambiguous(",")) {
            (None, Some(_), _) => return Ok(Comma),
            (Some(_), None, _) | (None, None, None) => return Ok(Point),
            (None, None, _) if delimiter == b';' && ambiguous(".").is_none() => return Ok(Comma),
            (None, None, Some((row, cell))) => {
                let problem = "could have a decimal comma or a thousands separator, and no other number in the file \
                               settles which; write it without the separator, or with a decimal point";
                (row, format!("`{cell}` {problem}"))
            }
            (Some((Row { line, .. }, point)), Some((row, comma)), _) => {
                let problem =
                    format!("`{comma}` has a decimal comma, and `{point}` on line {line} does not");
                (row, problem + "; use one decimal mark throughout")
            }
        };
        Err(self.error(row, message))
    }

    pub fn file_name(&self) -> String {
        self.path.file_name().unwrap_or_default().to_string_lossy().into_owned()
    }

    pub fn error(&self, row: &Row, message: impl ToString) -> FileError {
        FileError::new(&self.path, Some(row.line), message)
    }

    pub fn header_error(&self, message: impl ToString) -> FileError {
        self.error(&self.header, message)
    }

    pub fn cell_error(&self, row: &Row, column: usize, problem: &str) -> FileError {
        self.error(
            row,
            format!("`{}` under `{}` {problem}", row.cells[column], self.heading(column)),
        )
    }

    pub fn heading(&self, column: usize) -> &str {
        &self.header.cells[column]
    }

    pub fn column(&self, name: &str) -> Option<usize> {
        self.header.cells.iter().position(|heading| heading.eq_ignore_ascii_case(name))
    }

    pub fn require(&self, name: &str, hint: &str) -> Result<usize, FileError> {
        self.column(name)
            .ok_or_else(|| self.header_error(format!("there is no column `{name}`; {hint}")))
    }

    /// Whether a column holds text and nothing like a number, as a column of remarks does.
    pub fn is_text(&self, column: usize) -> bool {
        let mut cells = self.rows.iter().map(|row| &row.cells[column]);
        cells.clone().any(|cell| !is_missing(cell))
            && cells.all(|cell| !starts_with_digit(cell) && self.decimal_mark.parse(cell).is_none())
    }

    /// The text of a cell that must not be empty.
    pub fn name<'r>(&self, row: &'r Row, column: usize) -> Result<&'r str, FileError> {
        match (row.cells[column].as_str(), self.heading(column)) {
            ("", "") => Err(self.error(row, "the instance's name is missing")),
            ("", heading) => Err(self.error(row, format!("`{heading}` is empty"))),
            (name, _) => Ok(name),
        }
    }

    /// A number, or `None` for a mark such as `-` or `N/A`.
    pub fn number(&self, row: &Row, column: usize) -> Result<Option<f64>, FileError> {
        match self.decimal_mark.parse(&row.cells[column]) {
            None if is_missing(&row.cells[column]) => Ok(None),
            None => Err(self.cell_error(row, column, "is not a plain number, without units")),
            number => Ok(number),
        }
    }

    pub fn optional_number(
        &self,
        row: &Row,
        column: Option<usize>,
    ) -> Result<Option<f64>, FileError> {
        column.map_or(Ok(None), |column| self.number(row, column))
    }

    /// A factor's level. Words such as `none` are levels too; only an empty cell has no level.
    pub fn level(&self, row: &Row, column: usize) -> Option<Value> {
        let cell = Some(row.cells[column].as_str()).filter(|cell| !cell.is_empty())?;
        Some(self.decimal_mark.parse(cell).map_or_else(|| cell.into(), Value::from))
    }
}
