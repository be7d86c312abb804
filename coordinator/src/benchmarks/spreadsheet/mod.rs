//! A CSV file with a row for each instance or result, as people and spreadsheets save it.

use std::{
    cmp::Reverse,
    path::{Path, PathBuf},
};

use serde_json::Value;
use vrplab_solver_core::formats::spreadsheet::{
    self,
    DecimalMark::{self, Comma, Point},
    MAX_TITLE_ROWS, is_summary,
};
pub use vrplab_solver_core::formats::spreadsheet::{Row, is_missing};

use super::input::{FileError, read_text_strict};

/// Whether a heading says nothing about its column. pandas saves a column without a heading as `Unnamed: 0`.
fn is_unnamed(heading: &str) -> bool {
    ["", "#", "index", "no."].contains(&heading.to_lowercase().as_str())
        || heading.starts_with("Unnamed: ")
}

fn starts_with_digit(cell: &str) -> bool {
    cell.starts_with(|c: char| c.is_ascii_digit())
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

/// The rows, without the empty cells at their ends.
fn split_rows(text: &str, delimiter: u8) -> impl Iterator<Item = Row> {
    spreadsheet::split_rows(text, delimiter).map(|mut row| {
        while row.cells.pop_if(|cell| cell.is_empty()).is_some() {}
        row
    })
}

/// The delimiter, and how many title rows are above the header. The header is the first row with a cell `instance`;
/// failing that, the first of the widest rows that are not all numbers.
fn find_header(text: &str) -> Option<(u8, usize)> {
    let mut candidates = Vec::new();
    for delimiter in *b";\t," {
        for (index, Row { cells, .. }) in
            split_rows(text, delimiter).take(MAX_TITLE_ROWS).enumerate()
        {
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
        let mut cells = self.rows.iter().flat_map(|row| {
            let cells = row.cells.iter().enumerate();
            let numbers = cells.filter(move |&(column, _)| Some(column) != instance);
            numbers.map(|(_, cell)| (row.line, cell.as_str()))
        });
        let implied = DecimalMark::implied_by_any(cells.clone());
        if let Some(mark) = implied.map_err(|error| FileError::from_parse(&self.path, error))? {
            return Ok(mark);
        }
        let has = |sign, cell: &str| cell.contains(sign) && Point.parse(cell).is_some();
        match cells.clone().find(|(_, cell)| has(',', cell)) {
            None => Ok(Point),
            Some(_) if delimiter == b';' && !cells.any(|(_, cell)| has('.', cell)) => Ok(Comma),
            Some((line, cell)) => {
                let problem = "could have a decimal comma or a thousands separator, and no other number in the file \
                               settles which; write it without the separator, or with a decimal point";
                Err(FileError::new(&self.path, Some(line), format!("`{cell}` {problem}")))
            }
        }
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
