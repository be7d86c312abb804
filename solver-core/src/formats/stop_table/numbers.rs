//! The numbers in a table's cells.

use super::{
    Table,
    columns::{Column, Columns},
    headings::Role,
};
use crate::{
    formats::{
        ParseError, Result,
        lines::excerpt,
        spreadsheet::{
            DecimalMark::{self, Comma, Point},
            Row,
        },
    },
    model::MAX_VALUE,
};

/// `stated` has the numbers above the header, each with its line.
pub(super) fn decimal_mark(
    table: &Table,
    columns: &Columns,
    stated: &[(usize, &str)],
) -> Result<DecimalMark> {
    let cells = table
        .body
        .iter()
        .flat_map(|row| columns.numeric().map(|column| (row.line, row.cell(column.position))));
    let cells = stated.iter().copied().chain(cells);
    if let Some(mark) = DecimalMark::implied_by_any(cells.clone())? {
        return Ok(mark);
    }
    // Every mark now stands before three digits, so it may separate thousands.
    let with = |sign| {
        cells.clone().filter(move |(_, cell)| cell.contains(sign) && Point.parse(cell).is_some())
    };
    let is_confirmed = |mark, sign| {
        let degrees = [Role::Latitude, Role::Longitude].map(|role| columns.get(role));
        table.body.iter().any(|row| {
            degrees.iter().flatten().any(|column| row.cell(column.position).contains(sign))
                || row.filled().any(|cell| DecimalMark::implied_by(cell) == Some(mark))
        })
    };
    // Semicolons go with decimal commas, and with points between thousands. Decimals seldom all end in 0.
    let has_semicolons = table.delimiter == b';';
    let has_decimals = || has_semicolons && with(',').any(|(_, cell)| !cell.ends_with('0'));
    let (line, problem) = match (with(',').next(), with('.').next()) {
        (Some(_), _) if is_confirmed(Comma, ',') => return Ok(Comma),
        (_, Some(_)) if is_confirmed(Point, '.') => return Ok(Point),
        (Some(_), None) if has_decimals() => return Ok(Comma),
        (Some((line, cell)), _) => (line, format!("`{cell}` has a comma that")),
        (None, Some((line, cell))) if has_semicolons => (line, format!("the point in `{cell}`")),
        (None, _) => return Ok(Point),
    };
    let message = format!(
        "{problem} may separate thousands, and no other number settles it; \
         save the table with commas between its cells, decimal points and no thousands separators"
    );
    Err(ParseError { line: Some(line), message })
}

impl Column<'_> {
    pub fn error(&self, row: &Row, text: &str, problem: &str) -> ParseError {
        row.error(format!("`{}` under `{}` {problem}", excerpt(text), self.title))
    }

    pub fn number(&self, row: &Row, text: &str, mark: DecimalMark) -> Result<f64> {
        match mark.parse(text) {
            // Adding zero turns -0 into 0, which would otherwise hash as another instance.
            Some(number) if number.abs() <= MAX_VALUE => Ok(number + 0.0),
            Some(_) => Err(self.error(row, text, "is too large")),
            None => Err(self.error(row, text, "is not a plain number, without units")),
        }
    }

    pub fn amount(&self, row: &Row, text: &str, mark: DecimalMark) -> Result<f64> {
        match self.number(row, text, mark)? {
            ..0.0 => Err(self.error(row, text, "is negative")),
            amount => Ok(amount),
        }
    }
}
