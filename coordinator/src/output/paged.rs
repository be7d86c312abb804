//! A table as LaTeX that fits the width of a page and breaks over pages. It needs booktabs and longtable.

use super::{
    Cell, Table,
    latex::{alignment, body, escape, head},
};

/// At 7 pt. It fits A4 with margins of 2 cm. Where a document's lines are shorter, the table is set
/// at 6 pt and, if need be, stands out into both margins.
const ROOM: f64 = 470.0;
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

fn widest(table: &Table, column: usize) -> Option<&Cell> {
    table
        .rows
        .iter()
        .chain(&table.footer)
        .map(|row| &row[column])
        .max_by(|a, b| cell_width(a).total_cmp(&cell_width(b)))
}

fn width(table: &Table) -> f64 {
    let of_column = |column: usize| {
        2.0 * PADDING
            + text_width(table.header(&table.columns[column].name))
                .max(widest(table, column).map_or(0.0, cell_width))
    };
    let of_group = |(label, first, count): (Option<&str>, usize, usize)| {
        let heading =
            label.map_or(0.0, |label| 2.0 * PADDING + text_width(table.group_header(label)));
        (first..first + count).map(of_column).sum::<f64>().max(heading)
    };
    table.groups().into_iter().map(of_group).sum()
}

/// TeX takes the largest of its sizes at which the estimated width fits the line.
fn font_size(panels: &[Table]) -> String {
    // Computer Modern's widths at each size, over those at 7 pt, with a margin for the estimate.
    let sizes = [(7, 1.04, PADDING), (7, 1.04, 4.0), (8, 1.12, 4.0), (9, 1.22, 5.0)];
    let size = |points: u32, padding: f64| {
        format!(
            "\\fontsize{{{points}}}{{{}}}\\selectfont\\setlength{{\\tabcolsep}}{{{padding}pt}}",
            points + 2
        )
    };
    let tests = sizes.map(|(points, factor, padding)| {
        let needed = |panel: &Table| {
            factor * width(panel) + 2.0 * (padding - PADDING) * panel.columns.len() as f64
        };
        format!(
            "\\ifdim\\linewidth>{:.0}pt {}\\fi\n",
            panels.iter().map(needed).fold(0.0, f64::max),
            size(points, padding)
        )
    });
    format!("{}\n{}", size(6, PADDING), tests.concat())
}

pub fn longtables(table: &Table, anchor: &str) -> String {
    let panels = table.panels(ROOM, width);
    let title = escape(table.title.as_deref().unwrap_or(""));
    let mut out = "% This needs the packages booktabs and longtable.\n\\begingroup\n\\setlength{\\LTcapwidth}{\\linewidth}\n\
                   \\setlength{\\LTleft}{0pt plus 1fill minus 1fill}\\setlength{\\LTright}{\\LTleft}\n"
        .to_owned();
    out += &font_size(&panels);
    for (index, panel) in panels.iter().enumerate() {
        let (head, continued) = (head(panel), format!("\\caption[]{{{title} (continued)}} \\\\\n"));
        let caption = match index {
            0 => format!("\\caption[{{{title}}}]{{{title}}}\\label{{tab:{anchor}}} \\\\\n"),
            _ => continued.clone(),
        };
        // All parts are one table, with one number.
        out += if index > 0 { "\\addtocounter{table}{-1}\n" } else { "" };
        out += &format!(
            "\\begin{{longtable}}{{{}}}\n{caption}{head}\\endfirsthead\n{continued}{head}\\endhead\n\\bottomrule\n\\endfoot\n{}\\end{{longtable}}\n",
            alignment(panel),
            body(panel)
        );
    }
    if !table.notes.is_empty() {
        out += &format!(
            "\\noindent\\footnotesize\\raggedright {}\\par\\medskip\n",
            Vec::from_iter(table.notes.iter().map(|note| escape(note))).join("\n")
        );
    }
    out + "\\endgroup\n"
}
