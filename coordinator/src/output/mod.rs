//! Tables of values, their five printed forms, and numbers in words.

mod cell;
mod formats;
mod headers;
mod latex;
mod paged;
mod panels;
mod spooled;

use std::fmt;

pub use self::{
    cell::{Cell, plain_text, routes_json},
    formats::json_of_several,
    spooled::SpooledTable,
};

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

/// Rows of values under named columns. It displays as aligned text.
#[derive(Clone, Debug, Default)]
pub struct Table {
    pub(crate) title: Option<String>,
    pub(crate) columns: Vec<Column>,
    pub(crate) rows: Vec<Vec<Cell>>,
    /// Rows of totals, for readers. CSV and JSON leave them out, so that every row is alike.
    pub(crate) footer: Vec<Vec<Cell>>,
    /// What a reader must know. With CSV and JSON they go to standard error.
    pub(crate) notes: Vec<String>,
    /// How many of the first notes stand above the table, since it misleads without them.
    pub(crate) cautions: usize,
    /// The notes that only say how it was made. A `tabular` has them as comments, and prints all others.
    pub(crate) explanations: std::collections::HashSet<String>,
    /// In LaTeX and HTML, what stands for the name of a column or a label.
    pub(crate) headers: std::collections::HashMap<String, String>,
    /// Its label in LaTeX, if it is to break over pages there.
    pub(crate) anchor: Option<String>,
    /// Lines to copy, which a terminal and a page show below it as they are.
    pub(crate) appendix: Option<String>,
}

/// A sentence that goes with a table or a plot.
#[derive(Clone, Debug)]
pub enum Note {
    /// The figures mislead without it.
    Caution(String),
    /// It changes how the figures read.
    Caveat(String),
    /// It only says how they were made.
    Explanation(String),
}

impl Note {
    pub fn into_text(self) -> String {
        let (Self::Caution(text) | Self::Caveat(text) | Self::Explanation(text)) = self;
        text
    }
}

#[derive(Clone, Debug)]
pub struct Column {
    /// A heading that neighbouring columns share.
    pub group: Option<String>,
    pub name: String,
}

impl Column {
    /// Its name where there is only one row of headings.
    fn full_name(&self) -> String {
        self.group
            .as_ref()
            .map_or_else(|| self.name.clone(), |group| format!("{group} {}", self.name))
    }
}

impl Table {
    pub(crate) fn new<S: ToString>(columns: impl IntoIterator<Item = S>) -> Self {
        let columns =
            columns.into_iter().map(|name| Column { group: None, name: name.to_string() });
        Self { columns: columns.collect(), ..Self::default() }
    }

    pub(crate) fn add_caution(&mut self, caution: String) {
        self.notes.insert(self.cautions, caution);
        self.cautions += 1;
    }

    pub(crate) fn remove_bold(&mut self) {
        self.rows.iter_mut().chain(&mut self.footer).flatten().for_each(|cell| cell.bold = false);
    }

    pub(crate) fn explain(&mut self, explanation: impl Into<String>) {
        let explanation = explanation.into();
        self.notes.push(explanation.clone());
        self.explanations.insert(explanation);
    }

    pub(crate) fn add_notes(&mut self, notes: impl IntoIterator<Item = Note>) {
        for note in notes {
            match note {
                Note::Caution(text) => self.add_caution(text),
                Note::Caveat(text) => self.notes.push(text),
                Note::Explanation(text) => self.explain(text),
            }
        }
    }

    /// The notes that stand above it, and those below.
    pub(crate) fn split_notes(&self) -> (&[String], &[String]) {
        self.notes.split_at(self.cautions)
    }

    /// The names of its columns, as CSV gives them.
    pub fn column_names(&self) -> Vec<String> {
        self.columns.iter().map(Column::full_name).collect()
    }

    /// How many rows it has, without its totals.
    pub fn row_count(&self) -> usize {
        self.rows.len()
    }

    /// A cell's number, unrounded. Rows count from 0. `None` if there is no number there.
    pub fn number(&self, row: usize, column: &str) -> Option<f64> {
        self.cell(row, column)?.value.as_f64()
    }

    /// A cell's text. `None` if there is no text there.
    pub fn text(&self, row: usize, column: &str) -> Option<&str> {
        self.cell(row, column)?.value.as_str()
    }

    fn cell(&self, row: usize, column: &str) -> Option<&Cell> {
        self.rows.get(row)?.get(self.columns.iter().position(|own| own.full_name() == column)?)
    }

    /// What a reader must know, such as which runs were left out. CSV and JSON do not hold these.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The table as `vrplab table --format` prints it.
    pub fn render(&self, format: Format) -> String {
        match format {
            Format::Text => formats::text(self),
            Format::Markdown => formats::markdown(self),
            Format::Csv => formats::csv(self),
            Format::Json => formats::json(self),
            Format::Latex => match &self.anchor {
                Some(anchor) => paged::longtables(self, anchor),
                None => latex::tabular(self),
            },
        }
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.render(Format::Text))
    }
}

/// A name as the start of a file's, safe for shells and for LaTeX's `\input`.
pub fn file_stem(name: &str) -> String {
    let words =
        name.split(|letter: char| !letter.is_alphanumeric()).filter(|word| !word.is_empty());
    let stem = String::from_iter(Vec::from_iter(words).join("-").chars().take(50));
    if stem.is_empty() { "experiment".to_owned() } else { stem }
}

/// `1 run`, `2 runs`.
pub fn count<N: std::fmt::Display + Copy>(number: N, noun: &str) -> String {
    let number = number.to_string();
    format!("{number} {noun}{}", if number == "1" { "" } else { "s" })
}

/// `a, b, c`, with a count in place of all but the first few.
pub fn listing(items: impl IntoIterator<Item = impl ToString>) -> String {
    const MOST_NAMED: usize = 8;
    let mut items = items.into_iter();
    let named =
        Vec::from_iter(items.by_ref().take(MOST_NAMED).map(|item| item.to_string())).join(", ");
    match items.count() {
        0 => named,
        more => format!("{named} and {more} more"),
    }
}

pub fn duration(seconds: f64) -> String {
    let whole = seconds.round() as u64;
    match whole {
        0..60 if seconds.fract() == 0.0 => format!("{whole} s"),
        0..60 => format!("{seconds:.1} s"),
        60..3600 => format!("{} min {} s", whole / 60, whole % 60),
        _ => format!("{} h {} min", whole / 3600, whole % 3600 / 60),
    }
}
