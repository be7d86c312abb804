//! The capacity and the number of vehicles, where the table states them.

use super::{
    Table,
    columns::Columns,
    headings::{Heading, Role},
};
use crate::formats::{
    Result,
    lines::{Line, excerpt},
    spreadsheet::DecimalMark,
};

/// The values for a role that stand above the header, beside or under their name. Each comes with its line.
pub(super) fn in_titles(table: &Table, role: Role) -> Result<Vec<(usize, &str)>> {
    let mut stated = Vec::new();
    let is_number = |cell: &str| cell.starts_with(|c: char| c.is_ascii_digit());
    for (index, row) in table.titles.iter().enumerate() {
        for (at, cell) in row.cells.iter().enumerate() {
            let (key, rest) = cell.split_once([':', '=']).unwrap_or((cell, ""));
            if Heading::parse(key).is_none_or(|heading| heading.role != role) {
                continue;
            }
            let within = key.trim_matches(|c: char| !c.is_ascii_digit());
            let beside = [within, rest.trim(), row.cell(at + 1)];
            let found = beside.into_iter().position(is_number);
            if found.is_some_and(|found| is_number(row.cell(at + 1 + usize::from(found == 2)))) {
                bail!(
                    row,
                    "`{}` is followed by two numbers; write it without a comma",
                    excerpt(cell)
                );
            }
            let under = table.titles.get(index + 1).map(|next| (next.line, next.cell(at)));
            let under = under.filter(|(_, cell)| is_number(cell));
            stated.extend(found.map(|found| (row.line, beside[found])).or(under));
        }
    }
    Ok(stated)
}

/// The one value that the titles and the role's column give.
pub(super) fn value(
    table: &Table,
    columns: &Columns,
    role: Role,
    mark: DecimalMark,
) -> Result<Option<(Line<'static>, f64)>> {
    let name = if role == Role::Capacity { "CAPACITY" } else { "VEHICLES" };
    let cells = columns
        .all(role)
        .flat_map(|column| table.body.iter().map(|row| (row.line, row.cell(column.position))));
    let mut first = None;
    for (number, cell) in in_titles(table, role)?.into_iter().chain(cells) {
        let line = Line { number, text: "" };
        let value = match mark.parse(cell) {
            Some(value) => value,
            None if cell.is_empty() => continue,
            None => bail!(line, "{name} is `{}`, which is not a plain number", excerpt(cell)),
        };
        let (first_line, first_value) = *first.get_or_insert((line, value));
        if value != first_value {
            return Err(line.conflict(&format!("{name} is {value}"), &first_line, first_value));
        }
    }
    Ok(first)
}
