//! Renders a table. Users' text stays text in every format.

use serde_json::Value;
use unicode_width::UnicodeWidthStr;

use super::{Cell, Table, plain_text};

impl Table {
    pub(crate) fn is_numeric(&self, column: usize) -> bool {
        self.rows.iter().all(|row| matches!(row[column].value, Value::Number(_) | Value::Null))
    }

    /// Each run of columns under one shared heading, as (heading, first column, count).
    pub(crate) fn groups(&self) -> Vec<(Option<&str>, usize, usize)> {
        let mut first = 0;
        let runs = self.columns.chunk_by(|a, b| a.group == b.group);
        runs.map(|run| {
            first += run.len();
            (run[0].group.as_deref(), first - run.len(), run.len())
        })
        .collect()
    }

    pub(crate) fn has_groups(&self) -> bool {
        self.columns.iter().any(|column| column.group.is_some())
    }
}

/// Control characters would break the layout, or steer the terminal.
pub(super) fn one_line(text: &str) -> String {
    text.replace(":\n", ": ").replace('\n', "; ").replace(char::is_control, " ")
}

fn pad(text: &str, width: usize, right_aligned: bool) -> String {
    let space = " ".repeat(width.saturating_sub(text.width()));
    if right_aligned { space + text } else { text.to_owned() + &space }
}

pub(super) fn text_row(texts: &[String], widths: &[usize], is_numeric: &[bool]) -> String {
    let cells = texts.iter().zip(widths).zip(is_numeric);
    Vec::from_iter(cells.map(|((text, &width), &right)| pad(text, width, right))).join("  ")
}

pub fn text(table: &Table) -> String {
    let texts =
        |row: &Vec<Cell>| row.iter().map(|cell| one_line(&cell.marked_text())).collect::<Vec<_>>();
    let head: Vec<String> = table.columns.iter().map(|column| one_line(&column.name)).collect();
    let [body, footer] =
        [&table.rows, &table.footer].map(|rows| rows.iter().map(texts).collect::<Vec<_>>());
    let widest = |column: usize| {
        body.iter().chain(&footer).chain([&head]).map(|row| row[column].width()).max()
    };
    let mut widths: Vec<usize> = (0..head.len()).filter_map(widest).collect();
    let mut headings = Vec::new();
    for (heading, first, count) in table.groups() {
        let heading = one_line(heading.unwrap_or(""));
        let span = widths[first..first + count].iter().sum::<usize>() + 2 * (count - 1);
        widths[first] += heading.width().saturating_sub(span);
        let filler = if heading.is_empty() { " " } else { "-" };
        let spare = span.saturating_sub(heading.width());
        headings.push(match spare {
            0..4 => pad(&heading, span, true),
            _ => format!(
                "{} {heading} {}",
                filler.repeat((spare - 2) / 2),
                filler.repeat((spare - 1) / 2)
            ),
        });
    }
    let numeric: Vec<bool> = (0..head.len()).map(|column| table.is_numeric(column)).collect();
    let line = |row: &Vec<String>| text_row(row, &widths, &numeric);
    let rule = line(&widths.iter().map(|&width| "-".repeat(width)).collect());

    let mut lines: Vec<String> =
        table.title.iter().flat_map(|title| [one_line(title), String::new()]).collect();
    let (cautions, notes) = table.split_notes();
    lines.extend(cautions.iter().flat_map(|caution| [one_line(caution), String::new()]));
    lines.extend(table.has_groups().then(|| headings.join("  ")));
    lines.extend([line(&head), rule.clone()]);
    lines.extend(body.iter().map(line));
    lines.extend((!footer.is_empty()).then_some(rule));
    lines.extend(footer.iter().map(line));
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
    markdown_line(table.columns.iter().map(|column| escape_markdown(&column.full_name())))
        + &markdown_line(
            is_numeric.iter().map(|&right| if right { "---:" } else { "---" }.to_owned()),
        )
}

pub(super) fn markdown_row(row: &[Cell]) -> String {
    let cell = |cell: &Cell| {
        let text = if cell.value.is_string() { escape_markdown(&cell.text()) } else { cell.text() };
        (if cell.bold { format!("**{text}**") } else { text })
            + if cell.is_marked { "\\*" } else { "" }
    };
    markdown_line(row.iter().map(cell))
}

pub fn markdown(table: &Table) -> String {
    let mut out: String =
        table.title.iter().map(|title| format!("**{}**\n\n", escape_markdown(title))).collect();
    let (cautions, notes) = table.split_notes();
    out.extend(cautions.iter().map(|caution| format!("{}\n\n", escape_markdown(caution))));
    out += &markdown_head(
        table,
        &Vec::from_iter((0..table.columns.len()).map(|column| table.is_numeric(column))),
    );
    out.extend(table.rows.iter().chain(&table.footer).map(|row| markdown_row(row)));
    out.extend(notes.iter().map(|note| format!("\n{}\n", escape_markdown(note))));
    out
}

/// A spreadsheet would run text that starts like a formula; an apostrophe keeps it text.
fn defuse(text: String) -> String {
    let is_formula =
        text.starts_with(['=', '+', '-', '@', '\t', '\r']) && text.parse::<f64>().is_err();
    if is_formula { format!("'{text}") } else { text }
}

fn csv_line(texts: impl IntoIterator<Item = String>) -> String {
    let mut writer = csv::WriterBuilder::new().buffer_capacity(1024).from_writer(Vec::new());
    writer.write_record(texts.into_iter().map(defuse)).expect("memory takes any write");
    String::from_utf8_lossy(&writer.into_inner().expect("memory takes any write")).into_owned()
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
    json_array(
        tables
            .iter()
            .flat_map(|table| json_rows(table, Some(table.title.as_deref().unwrap_or(""))))
            .collect(),
    )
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

/// `first` stands before the row's own pairs.
pub(super) fn json_row(first: &str, keys: &[String], row: &[Cell]) -> String {
    let pairs = keys.iter().zip(row).map(|(key, cell)| format!("{key}: {}", cell.value));
    format!("\n  {{{first}{}}}", Vec::from_iter(pairs).join(", "))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn awkward() -> Table {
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
        assert_eq!(text(&awkward()), expected);
    }

    #[test]
    fn markup_in_names_stays_text() {
        assert!(
            markdown(&awkward())
                .contains("| =a_b &amp; &lt;i&gt;\\|50% | **-1.26** |\n| \\[東京\\] | - |")
        );
        let row = r"=a\_b \& \textless{}i\textgreater{}\textbar{}50\% & \textbf{$-$1.26} \\";
        assert!(
            crate::output::latex::tabular(&awkward())
                .contains(&format!("{row}\n{{[}}東京{{]}} & -- "))
        );
    }

    #[test]
    fn csv_and_json_keep_every_digit() {
        assert_eq!(csv(&awkward()), "label,cost\n'=a_b & <i>|50%,-1.256\n[東京],\n");
        let parsed: Value = serde_json::from_str(&json(&awkward())).unwrap();
        assert_eq!(
            parsed,
            serde_json::json!([{ "label": "=a_b & <i>|50%", "cost": -1.256 }, { "label": "[東京]", "cost": null }])
        );
    }
}
