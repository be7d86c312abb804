//! The page, its tables and its figures.

use maud::{DOCTYPE, Markup, PreEscaped, html};

use crate::{
    analysis::plots::Figure,
    output::{Cell, Format, Table},
};

pub const COPY_SCRIPT: &str = include_str!("copy.js");

/// A longer table is cut, so that a report on a huge sweep still opens.
const MOST_CELLS: usize = 12_000;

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

/// With its title, a sentence on what it shows, and its LaTeX.
pub fn captioned_table(whole: &Table, reading: &str) -> Markup {
    let mut shown = whole.clone();
    let most_rows = (MOST_CELLS / whole.columns.len().max(1)).max(1);
    if whole.rows.len() > most_rows {
        shown.rows.truncate(most_rows);
        shown.notes.insert(
            shown.cautions,
            format!(
                "These are the first {most_rows} of {} rows; `vrplab table` prints all.",
                whole.rows.len()
            ),
        );
    }
    html! {
        article {
            @if let Some(title) = &shown.title { h3 { (title) } }
            @for caution in shown.split_notes().0 { p { strong { (caution) } } }
            p { (reading) }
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
    let is_numeric =
        Vec::from_iter((0..table.columns.len()).map(|column| table.is_numeric(column)));
    let is_long = table.rows.len() > 80;
    let class = |column: usize| (!is_numeric[column]).then_some("text");
    let text = |cell: &Cell| {
        cell.value
            .as_str()
            .map_or_else(|| cell.text(), |label| table.group_header(label).to_owned())
    };
    let rows = |rows: &[Vec<Cell>]| {
        html! {
            @for row in rows {
                tr { @for (column, cell) in row.iter().enumerate() {
                    td class=[class(column)] { @if cell.bold { b { (text(cell)) } } @else { (text(cell)) } @if cell.is_marked { sup { "*" } } }
                } }
            }
        }
    };
    html! {
        div.scroll.long[is_long] {
            table style={ "--letters:" (letters_across(table)) } {
                thead {
                    @if table.has_groups() {
                        tr { @for (heading, _, count) in table.groups() { th.group[heading.is_some()] colspan=(count) { (heading.map_or("", |label| table.group_header(label))) } } }
                    }
                    tr { @for (index, column) in table.columns.iter().enumerate() { th class=[class(index)] { (table.headers.get(&column.name).cloned().unwrap_or_else(|| column.name.replace('_', " "))) } } }
                }
                tbody { (rows(&table.rows)) }
                @if !table.footer.is_empty() { tfoot { (rows(&table.footer)) } }
            }
        }
        @if is_long { p.note.hint { "The table scrolls through " (table.rows.len()) " rows." } }
        @for note in table.split_notes().1 { p.note { (note) } }
    }
}

/// Roughly its width, by which the style sheet shrinks it to fit.
fn letters_across(table: &Table) -> usize {
    let widest = |(index, column): (usize, &crate::output::Column)| {
        let cells = table
            .rows
            .iter()
            .chain(&table.footer)
            .map(|row| row[index].text().chars().count().min(40));
        2 + cells.chain(column.name.split('_').map(str::len)).max().unwrap_or(0)
    };
    table.columns.iter().enumerate().map(widest).sum()
}
