//! Tells the rows of totals at a table's end from its stops.

use super::{
    Reader,
    columns::Column,
    headings::{Role, is_among, words},
};
use crate::formats::spreadsheet::{Row, is_missing, is_summary};

/// Such as a sum, a mean, a minimum and a maximum.
const MAX_TOTALS: usize = 4;

impl<'t> Reader<'t> {
    /// The rows of stops, and the rows of totals below them.
    pub(super) fn split_totals(&self) -> (&'t [Row], &'t [Row]) {
        let body = &self.table.body;
        let mut splits =
            (body.len().saturating_sub(MAX_TOTALS).max(1)..body.len()).map(|at| body.split_at(at));
        splits
            .find(|(stops, totals)| totals.iter().all(|row| self.is_total(row, stops)))
            .unwrap_or((body, &[]))
    }

    /// A customer may be called `Total`, and one without coordinates must not vanish. So two signs must agree.
    fn is_total(&self, row: &Row, stops: &[Row]) -> bool {
        let is_text = |cell: &&str| !is_missing(cell) && cell.contains(char::is_alphabetic);
        let mut names = self.columns.all(Role::Id).chain(self.columns.all(Role::Name));
        let lacks_name = |column: &Column| {
            is_missing(row.cell(column.position)) && !is_missing(stops[0].cell(column.position))
        };
        let lacks_point = self.point.iter().all(|column| is_missing(row.cell(column.position)));
        let is_named = match Vec::from_iter(row.filled().filter(is_text))[..] {
            [] if names.any(lacks_name) => return self.has_totals(row, stops),
            [] => false,
            [name] => words(name).iter().all(|word| is_summary(word) || is_among("grand of", word)),
            _ => return false,
        };
        is_named && lacks_point || (is_named || lacks_point) && self.has_totals(row, stops)
    }

    /// Whether the row's loads, or else its coordinates, are the sums or the means of their columns.
    fn has_totals(&self, row: &Row, stops: &[Row]) -> bool {
        let number = |row: &Row, column: &Column| self.mark.parse(row.cell(column.position));
        let is_total = |column: &Column| {
            let Some(found) = number(row, column) else { return false };
            let values = Vec::from_iter(stops.iter().filter_map(|stop| number(stop, column)));
            let sum: f64 = values.iter().sum();
            let is_near = |total: f64| (found - total).abs() <= 0.005 + 1e-9 * total.abs();
            // Where all stops have this amount too, it shows nothing.
            values.iter().any(|&value| value != found && value != 0.0)
                && (is_near(sum) || is_near(sum / values.len() as f64))
        };
        let mut loads = self
            .loads
            .as_flattened()
            .iter()
            .flatten()
            .filter(|column| number(row, column).is_some())
            .peekable();
        match loads.peek() {
            Some(_) => loads.all(|column| is_total(column)),
            None => self.point.into_iter().all(is_total),
        }
    }
}
