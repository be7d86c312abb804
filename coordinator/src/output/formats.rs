//! Renders a table as text, Markdown, CSV or JSON. Users' text is escaped in every format.

use serde_json::Value;
use unicode_width::UnicodeWidthStr;

use super::{Cell, Table, plain_text};

/// A printed form of a table.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
#[expect(missing_docs, reason = "the names say it, and a comment would show in --help")]
#[non_exhaustive]
pub enum Format {
    #[default]
    Text,
    Markdown,
    Csv,
    Json,
    Latex,
}

impl Format {
    pub(crate) fn extension(self) -> &'static str {
        match self {
            Self::Text => "txt",
            Self::Markdown => "md",
            Self::Csv => "csv",
            Self::Json => "json",
            Self::Latex => "tex",
        }
    }
}

/// Control characters would break the layout, or send commands to the terminal.
pub(super) fn one_line(text: &str) -> String {
    text.replace(":\n", ": ").replace('\n', "; ").replace(char::is_control, " ")
}

fn pad(text: &str, width: usize, right_aligned: bool) -> String {
    let space = " ".repeat(width.saturating_sub(text.width()));
    if right_aligned { space + text } else { text.to_owned() + &space }
}

pub(super) fn text_row(
    texts: impl IntoIterator<Item = String>,
    widths: &[usize],
    is_numeric: &[bool],
) -> String {
    let cells = texts.into_iter().zip(widths).zip(is_numeric);
    let cells = cells.map(|((text, &width), &right)| pad(&one_line(&text), width, right));
    Vec::from_iter(cells).join("  ").trim_end().to_owned()
}

/// A heading centred between dashes, if there is room for them.
fn group_heading(heading: &str, width: usize) -> String {
    let spare = width.saturating_sub(heading.width());
    if heading.is_empty() || spare < 4 {
        return pad(heading, width, true);
    }
    format!("{} {heading} {}", "-".repeat((spare - 2) / 2), "-".repeat((spare - 1) / 2))
}

pub fn text(table: &Table) -> String {
    let names = Vec::from_iter(table.columns.iter().map(|column| column.name.clone()));
    let mut widths = Vec::from_iter(names.iter().enumerate().map(|(column, name)| {
        let widths = table.column_cells(column).map(|cell| one_line(&cell.marked_text()).width());
        widths.fold(one_line(name).width(), usize::max)
    }));
    let mut headings = Vec::new();
    for (heading, columns) in table.groups() {
        let heading = one_line(heading.unwrap_or(""));
        let width = widths[columns.clone()].iter().sum::<usize>() + 2 * (columns.len() - 1);
        widths[columns.start] += heading.width().saturating_sub(width);
        headings.push(group_heading(&heading, width));
    }
    let is_numeric = table.numeric_columns();
    let row = |row: &Vec<Cell>| text_row(row.iter().map(Cell::marked_text), &widths, &is_numeric);
    let rule = text_row(widths.iter().map(|&width| "-".repeat(width)), &widths, &is_numeric);

    let (cautions, notes) = table.split_notes();
    let above = table.title.iter().chain(cautions);
    let mut lines = Vec::from_iter(above.flat_map(|text| [one_line(text), String::new()]));
    lines.extend(table.has_groups().then(|| headings.join("  ")));
    lines.extend([text_row(names, &widths, &is_numeric), rule.clone()]);
    lines.extend(table.rows.iter().map(row));
    lines.extend((!table.footer.is_empty()).then_some(rule));
    lines.extend(table.footer.iter().map(row));
    lines.extend((!notes.is_empty()).then(String::new));
    lines.extend(notes.iter().map(|note| one_line(note)));
    lines.iter().map(|line| format!("{}\n", line.trim_end())).collect()
}

fn escape_markdown(text: &str) -> String {
    let characters: Vec<char> = one_line(text).chars().collect();
    let is_word = |index: usize| characters.get(index).is_some_and(|c| c.is_alphanumeric());
    let escape = |(index, &character): (usize, &char)| match character {
        // An underscore inside a word marks nothing.
        '_' if is_word(index.wrapping_sub(1)) && is_word(index + 1) => "_".to_owned(),
        '&' => "&amp;".to_owned(),
        '<' => "&lt;".to_owned(),
        '>' => "&gt;".to_owned(),
        '\\' | '|' | '*' | '_' | '`' | '[' | ']' | '~' | '$' | '#' => format!("\\{character}"),
        other => other.to_string(),
    };
    characters.iter().enumerate().map(escape).collect()
}

fn markdown_line(cells: impl Iterator<Item = String>) -> String {
    format!("| {} |\n", Vec::from_iter(cells).join(" | "))
}

pub(super) fn markdown_head(table: &Table, is_numeric: &[bool]) -> String {
    let rules = is_numeric.iter().map(|&right| if right { "---:" } else { "---" }.to_owned());
    let names = table.column_names().into_iter().map(|name| escape_markdown(&name));
    markdown_line(names) + &markdown_line(rules)
}

pub(super) fn markdown_row(row: &[Cell]) -> String {
    markdown_line(row.iter().map(|cell| {
        let text = if cell.value.is_string() { escape_markdown(&cell.text()) } else { cell.text() };
        let text = if cell.bold { format!("**{text}**") } else { text };
        text + if cell.is_marked { "\\*" } else { "" }
    }))
}

pub fn markdown(table: &Table) -> String {
    let mut out: String =
        table.title.iter().map(|title| format!("**{}**\n\n", escape_markdown(title))).collect();
    let (cautions, notes) = table.split_notes();
    out.extend(cautions.iter().map(|caution| format!("{}\n\n", escape_markdown(caution))));
    out += &markdown_head(table, &table.numeric_columns());
    out.extend(table.rows.iter().chain(&table.footer).map(|row| markdown_row(row)));
    out.extend(notes.iter().map(|note| format!("\n{}\n", escape_markdown(note))));
    out
}

/// A spreadsheet would run text that starts like a formula; an apostrophe keeps it text.
fn escape_formula(text: String) -> String {
    let is_formula =
        text.starts_with(['=', '+', '-', '@', '\t', '\r']) && text.parse::<f64>().is_err();
    if is_formula { format!("'{text}") } else { text }
}

fn csv_line(texts: impl IntoIterator<Item = String>) -> String {
    let mut writer = csv::WriterBuilder::new().buffer_capacity(1024).from_writer(Vec::new());
    writer
        .write_record(texts.into_iter().map(escape_formula))
        .expect("writing to a Vec cannot fail");
    String::from_utf8_lossy(&writer.into_inner().expect("writing to a Vec cannot fail"))
        .into_owned()
}

pub(super) fn csv_row(row: &[Cell]) -> String {
    csv_line(row.iter().map(|cell| plain_text(&cell.value)))
}

pub fn csv(table: &Table) -> String {
    csv_line(table.column_names()) + &String::from_iter(table.rows.iter().map(|row| csv_row(row)))
}

pub fn json(table: &Table) -> String {
    json_array(json_rows(table, None))
}

/// One array, in which each row names its table.
pub fn json_of_several(tables: &[Table]) -> String {
    let rows = |table: &Table| json_rows(table, Some(table.title.as_deref().unwrap_or("")));
    json_array(tables.iter().flat_map(rows).collect())
}

fn json_array(rows: Vec<String>) -> String {
    format!("[{}\n]\n", rows.join(","))
}

fn json_rows(table: &Table, title: Option<&str>) -> Vec<String> {
    let title = title.map_or(String::new(), |title| format!("\"table\": {}, ", Value::from(title)));
    let keys = json_keys(table);
    table.rows.iter().map(|row| json_row(&title, &keys, row)).collect()
}

pub(super) fn json_keys(table: &Table) -> Vec<String> {
    // A repeated name would hide a column, as in `SELECT a.id, b.id`.
    let mut keys: Vec<String> = Vec::new();
    for name in table.column_names() {
        let mut candidates = (1..).map(|n| {
            Value::from(if n == 1 { name.clone() } else { format!("{name}:{n}") }).to_string()
        });
        keys.extend(candidates.find(|key| !keys.contains(key)));
    }
    keys
}

/// `prefix` stands before the row's pairs.
pub(super) fn json_row(prefix: &str, keys: &[String], row: &[Cell]) -> String {
    let pairs = keys.iter().zip(row).map(|(key, cell)| format!("{key}: {}", cell.value));
    format!("\n  {{{prefix}{}}}", Vec::from_iter(pairs).join(", "))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with_special_characters() -> Table {
        let mut table = Table::new(["label", "cost"]);
        table.rows = vec![
            vec!["=a_b & <i>|50%".into(), Cell::fixed(-1.256, 2).bold_if(true)],
            vec!["[東京]".into(), Cell::default()],
        ];
        table
    }

    #[test]
    fn text_aligns_wide_letters() {
        let expected = "label            cost\n--------------  -----\n=a_b & <i>|50%  -1.26\n[東京]              -\n";
        assert_eq!(text(&with_special_characters()), expected);
    }

    #[test]
    fn markup_in_names_stays_text() {
        let table = with_special_characters();
        let rows = "| =a_b &amp; &lt;i&gt;\\|50% | **-1.26** |\n| \\[東京\\] | - |";
        assert!(markdown(&table).contains(rows));
        let row = r"=a\_b \& \textless{}i\textgreater{}\textbar{}50\% & \textbf{$-$1.26} \\";
        assert!(
            crate::output::latex::tabular(&table).contains(&format!("{row}\n{{[}}東京{{]}} & -- "))
        );
    }

    #[test]
    fn csv_and_json_keep_every_digit() {
        assert_eq!(
            csv(&with_special_characters()),
            "label,cost\n'=a_b & <i>|50%,-1.256\n[東京],\n"
        );
        let parsed: Value = serde_json::from_str(&json(&with_special_characters())).unwrap();
        assert_eq!(
            parsed,
            serde_json::json!([{ "label": "=a_b & <i>|50%", "cost": -1.256 }, { "label": "[東京]", "cost": null }])
        );
    }
}
