//! The rows and numbers of a CSV file as people and spreadsheets save it.

mod decimal_mark;

pub use self::decimal_mark::DecimalMark;
use super::ParseError;

/// The header is within this many rows of the top.
pub const MAX_TITLE_ROWS: usize = 30;

const MISSING: [&str; 11] = ["", "-", "--", "–", "—", "n/a", "na", "#n/a", "nan", "null", "none"];

/// A row is a summary of other rows if its name contains one of these words.
const SUMMARY_WORDS: [&str; 14] = [
    "average", "averages", "avg", "mean", "means", "geomean", "median", "sum", "sums", "total",
    "totals", "subtotal", "overall", "σ",
];
/// A row is also a summary if this is its whole name.
const SUMMARY_NAMES: [&str; 9] =
    ["all", "min", "max", "minimum", "maximum", "std", "sd", "count", "av"];

/// Whether a cell is empty, or has a mark such as `-` or `N/A`.
pub fn is_missing(cell: &str) -> bool {
    MISSING.iter().any(|mark| cell.eq_ignore_ascii_case(mark))
}

/// Whether this is the name of a row of totals or averages.
pub fn is_summary(name: &str) -> bool {
    let name = name.to_lowercase();
    let is_in = |list: &[&str], word: &str| {
        list.contains(&word.trim_matches(|c: char| !c.is_alphanumeric()))
    };
    name.starts_with('#') && name.contains("best")
        || is_in(&SUMMARY_NAMES, &name)
        || name.split([' ', '(']).any(|word| is_in(&SUMMARY_WORDS, word))
}

/// A row that is not empty.
#[derive(Debug)]
pub struct Row {
    /// The line on which it starts, counted from 1.
    pub line: usize,
    /// The cells, trimmed.
    pub cells: Vec<String>,
}

impl Row {
    pub(super) fn error(&self, message: impl ToString) -> ParseError {
        ParseError { line: Some(self.line), message: message.to_string() }
    }

    pub(super) fn cell(&self, position: usize) -> &str {
        self.cells.get(position).map_or("", String::as_str)
    }

    pub(super) fn filled(&self) -> impl Iterator<Item = &str> {
        self.cells.iter().map(String::as_str).filter(|cell| !cell.is_empty())
    }
}

/// The rows that are not empty. A cell in quotes may span lines.
pub fn split_rows(text: &str, delimiter: u8) -> impl Iterator<Item = Row> {
    let mut builder = csv::ReaderBuilder::new();
    builder.delimiter(delimiter).has_headers(false).flexible(true);
    // The reader's position is before any empty lines that it skips.
    let line = |at: &csv::Position| {
        at.line() as usize
            + text.as_bytes()[at.byte() as usize..].iter().take_while(|&&b| b == b'\n').count()
    };
    let records = builder.from_reader(text.as_bytes()).into_records().map_while(Result::ok);
    let rows = records.map(move |record| Row {
        line: record.position().map_or(0, line),
        cells: record.iter().map(|cell| cell.trim().to_owned()).collect(),
    });
    rows.filter(|row| row.filled().next().is_some())
}
