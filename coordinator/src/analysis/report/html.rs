//! The HTML of a page, a table and a figure.

use maud::{DOCTYPE, Markup, PreEscaped, html};

use crate::{
    analysis::plots::Figure,
    output::{Cell, Format, Table, TableColumn},
};

pub const COPY_SCRIPT: &str = include_str!("copy.js");

/// A longer table is cut, so that a report on a huge sweep still opens.
const MAX_CELLS: usize = 12_000;

pub fn page(title: &str, body: Markup, script: Markup) -> Markup {
    html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                link rel="icon" href="data:,";
                title { (title) " · vrplab" }
                style { (PreEscaped(include_str!("page.css"))) }
            }
            body { main { (body) } (script) }
        }
    }
}

pub fn figure(figure: &Figure) -> Markup {
    html! { figure { (figure.svg()) figcaption { b { (figure.title) "." } " " (figure.caption) } } }
}

/// A table with its title, its caption and its LaTeX.
pub fn captioned_table(whole: &Table, caption: &str) -> Markup {
    let mut shown = whole.clone();
    let max_rows = (MAX_CELLS / whole.columns.len().max(1)).max(1);
    if whole.rows.len() > max_rows {
        shown.rows.truncate(max_rows);
        let total = whole.rows.len();
        let note =
            format!("These are the first {max_rows} of {total} rows; `vrplab table` prints all.");
        shown.notes.insert(shown.caution_count, note);
    }
    html! {
        article {
            @if let Some(title) = &shown.title { h3 { (title) } }
            @for caution in shown.split_notes().0 { p { strong { (caution) } } }
            p { (caption) }
            (table(&shown))
            @if let Some(lines) = &shown.appendix { pre { (lines) } }
            div.latex {
                button type="button" { "Copy LaTeX" }
                details { summary { "Show it" } pre { (shown.render(Format::Latex)) } }
            }
        }
    }
}

pub fn table(table: &Table) -> Markup {
    let is_numeric = table.numeric_columns();
    let is_long = table.rows.len() > 80;
    let class = |column: usize| (!is_numeric[column]).then_some("text");
    let text = |cell: &Cell| match cell.value.as_str() {
        Some(label) => table.label_header(label).to_owned(),
        None => cell.text(),
    };
    let header = |name: &str| table.headers.get(name).cloned().unwrap_or(name.replace('_', " "));
    let rows = |rows: &[Vec<Cell>]| {
        html! {
            @for row in rows {
                tr { @for (column, cell) in row.iter().enumerate() {
                    td class=[class(column)] {
                        @if cell.bold { b { (text(cell)) } } @else { (text(cell)) }
                        @if cell.is_marked { sup { "*" } }
                    }
                } }
            }
        }
    };
    html! {
        div.scroll.long[is_long] {
            table style={ "--letters:" (width_in_letters(table)) } {
                thead {
                    @if table.has_groups() {
                        tr { @for (heading, columns) in table.groups() {
                            @let label = heading.map_or("", |label| table.label_header(label));
                            th.group[heading.is_some()] colspan=(columns.len()) { (label) }
                        } }
                    }
                    tr { @for (index, column) in table.columns.iter().enumerate() {
                        th class=[class(index)] { (header(&column.name)) }
                    } }
                }
                tbody { (rows(&table.rows)) }
                @if !table.footer.is_empty() { tfoot { (rows(&table.footer)) } }
            }
        }
        @if is_long { p.note.hint { "The table scrolls through " (table.rows.len()) " rows." } }
        @for note in table.split_notes().1 { p.note { (note) } }
    }
}

/// Roughly the table's width, by which the style sheet shrinks the table to fit.
fn width_in_letters(table: &Table) -> usize {
    let width = |(index, column): (usize, &TableColumn)| {
        let cells = table.column_cells(index).map(|cell| cell.text().chars().count().min(40));
        2 + cells.chain(column.name.split('_').map(str::len)).max().unwrap_or(0)
    };
    table.columns.iter().enumerate().map(width).sum()
}
