//! A table as LaTeX that fits the width of a page and breaks over pages. It needs booktabs and longtable.

use super::{
    Cell, Table,
    latex::{alignment, body, escape, head},
};

/// In points, at a font size of 7 pt. It fits A4 with margins of 2 cm. Where a document's lines are shorter, the table
/// is set at 6 pt and, if need be, extends into both margins.
const MAX_WIDTH: f64 = 470.0;
const PADDING: f64 = 2.5;

/// In points, in Computer Modern at 7 pt.
fn text_width(text: &str) -> f64 {
    let letter = |letter: char| match letter {
        '.' | ',' | ' ' | 'i' | 'l' | '-' | '(' | ')' | 't' | 'f' | 'j' | 'r' => 2.9,
        '%' | 'm' | 'w' | 'A'..='Z' => 6.3,
        '0'..='9' => 4.0,
        _ => 4.3,
    };
    text.chars().map(letter).sum()
}

fn cell_width(cell: &Cell) -> f64 {
    text_width(&cell.marked_text()) * if cell.bold { 1.14 } else { 1.0 }
}

fn table_width(table: &Table) -> f64 {
    let column_width = |column: usize| {
        let header = text_width(table.header(&table.columns[column].name));
        2.0 * PADDING + table.column_cells(column).map(cell_width).fold(header, f64::max)
    };
    let heading_width = |label: &str| 2.0 * PADDING + text_width(table.label_header(label));
    let widths = table.groups().into_iter().map(|(label, columns)| {
        columns.map(column_width).sum::<f64>().max(label.map_or(0.0, heading_width))
    });
    widths.sum()
}

/// Commands by which TeX picks the largest font size at which the estimated width fits the line.
fn font_size(panels: &[Table]) -> String {
    let select = |points: u32, padding: f64| {
        let leading = points + 2;
        format!(
            "\\fontsize{{{points}}}{{{leading}}}\\selectfont\\setlength{{\\tabcolsep}}{{{padding}pt}}"
        )
    };
    // A factor is Computer Modern's width at that size over its width at 7 pt, with a margin for the estimate.
    let sizes = [(7, 1.04, PADDING), (7, 1.04, 4.0), (8, 1.12, 4.0), (9, 1.22, 5.0)];
    let tests = sizes.map(|(points, factor, padding): (u32, f64, f64)| {
        let width = |panel: &Table| {
            factor * table_width(panel) + 2.0 * (padding - PADDING) * panel.columns.len() as f64
        };
        let widest = panels.iter().map(width).fold(0.0, f64::max);
        format!("\\ifdim\\linewidth>{widest:.0}pt {}\\fi\n", select(points, padding))
    });
    format!("{}\n{}", select(6, PADDING), tests.concat())
}

pub fn longtables(table: &Table, label: &str) -> String {
    let panels = table.panels(MAX_WIDTH, table_width);
    let title = escape(table.title.as_deref().unwrap_or(""));
    let first = format!("\\caption[{{{title}}}]{{{title}}}\\label{{tab:{label}}} \\\\\n");
    let continued = format!("\\caption[]{{{title} (continued)}} \\\\\n");
    let mut out = String::from(
        "% This needs the packages booktabs and longtable.\n\\begingroup\n\\setlength{\\LTcapwidth}{\\linewidth}\n\
         \\setlength{\\LTleft}{0pt plus 1fill minus 1fill}\\setlength{\\LTright}{\\LTleft}\n",
    );
    out += &font_size(&panels);
    for (index, panel) in panels.iter().enumerate() {
        let caption = if index == 0 { &first } else { &continued };
        let (alignment, head, body) =
            (alignment(&panel.numeric_columns()), head(panel), body(panel));
        // All panels share one table number.
        out += if index > 0 { "\\addtocounter{table}{-1}\n" } else { "" };
        out += &format!(
            "\\begin{{longtable}}{{{alignment}}}\n{caption}{head}\\endfirsthead\n{continued}{head}\\endhead\n\
             \\bottomrule\n\\endfoot\n{body}\\end{{longtable}}\n"
        );
    }
    if !table.notes.is_empty() {
        let notes = Vec::from_iter(table.notes.iter().map(|note| escape(note))).join("\n");
        out += &format!("\\noindent\\footnotesize\\raggedright {notes}\\par\\medskip\n");
    }
    out + "\\endgroup\n"
}
