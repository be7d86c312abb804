//! A table of values, with its notes.

use std::{
    collections::{HashMap, HashSet},
    fmt,
    ops::Range,
};

use super::{Cell, Format, formats, latex, longtable};

/// Rows of values under named columns. It displays as aligned text.
#[derive(Clone, Debug, Default)]
pub struct Table {
    pub(crate) title: Option<String>,
    pub(crate) columns: Vec<TableColumn>,
    pub(crate) rows: Vec<Vec<Cell>>,
    /// Rows of totals. CSV and JSON leave them out, so that every row is alike.
    pub(crate) footer: Vec<Vec<Cell>>,
    /// The text of every note. With CSV and JSON they go to standard error.
    pub(crate) notes: Vec<String>,
    /// How many of the first notes are cautions, which stand above the table.
    pub(crate) caution_count: usize,
    /// The notes that are explanations. A `tabular` has these as comments, and prints the others.
    pub(crate) explanations: HashSet<String>,
    /// In LaTeX and HTML, the text that replaces the name of a column or a label.
    pub(crate) headers: HashMap<String, String>,
    /// If set, the LaTeX is a `longtable` with this label.
    pub(crate) latex_label: Option<String>,
    /// Lines to copy, which a terminal and a page show verbatim below the table.
    pub(crate) appendix: Option<String>,
}

/// A sentence that goes with a table or a plot.
#[derive(Clone, Debug)]
pub enum Note {
    /// The numbers mislead without it.
    Caution(String),
    /// It changes how the numbers should be read.
    Caveat(String),
    /// It only says how the numbers were computed.
    Explanation(String),
}

impl Note {
    pub fn into_text(self) -> String {
        let (Self::Caution(text) | Self::Caveat(text) | Self::Explanation(text)) = self;
        text
    }
}

#[derive(Clone, Debug)]
pub struct TableColumn {
    /// A heading that neighbouring columns share.
    pub group: Option<String>,
    pub name: String,
}

impl TableColumn {
    /// The name for formats that have only one row of headings.
    fn full_name(&self) -> String {
        match &self.group {
            Some(group) => format!("{group} {}", self.name),
            None => self.name.clone(),
        }
    }
}

impl Table {
    pub(crate) fn new<S: ToString>(names: impl IntoIterator<Item = S>) -> Self {
        let column = |name: S| TableColumn { group: None, name: name.to_string() };
        Self { columns: names.into_iter().map(column).collect(), ..Self::default() }
    }

    pub(crate) fn add_caution(&mut self, caution: impl Into<String>) {
        self.notes.insert(self.caution_count, caution.into());
        self.caution_count += 1;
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

    /// The notes above the table, and those below.
    pub(crate) fn split_notes(&self) -> (&[String], &[String]) {
        self.notes.split_at(self.caution_count)
    }

    pub(crate) fn remove_bold(&mut self) {
        self.rows.iter_mut().chain(&mut self.footer).flatten().for_each(|cell| cell.bold = false);
    }

    pub(crate) fn remove_empty_columns(&mut self) {
        for column in (0..self.columns.len()).rev() {
            if self.column_cells(column).all(|cell| cell.value.is_null()) {
                self.columns.remove(column);
                self.rows.iter_mut().chain(&mut self.footer).for_each(|row| _ = row.remove(column));
            }
        }
    }

    pub(crate) fn header<'t>(&'t self, name: &'t str) -> &'t str {
        self.headers.get(name).map_or(name, String::as_str)
    }

    /// As `header`, but a label that equals a column's name does not take that column's header.
    pub(crate) fn label_header<'t>(&'t self, label: &'t str) -> &'t str {
        let is_column = self.columns.iter().any(|column| column.name == label);
        if is_column { label } else { self.header(label) }
    }

    /// A column's cells, with those of the footer.
    pub(crate) fn column_cells(&self, column: usize) -> impl Iterator<Item = &Cell> {
        self.rows.iter().chain(&self.footer).map(move |row| &row[column])
    }

    /// By column, whether it has only numbers and empty cells.
    pub(crate) fn numeric_columns(&self) -> Vec<bool> {
        let is_numeric = |column: usize| self.rows.iter().all(|row| row[column].is_numeric());
        (0..self.columns.len()).map(is_numeric).collect()
    }

    /// Each span of neighbouring columns with the same heading, or with none.
    pub(crate) fn groups(&self) -> Vec<(Option<&str>, Range<usize>)> {
        let (mut groups, mut start) = (Vec::new(), 0);
        for columns in self.columns.chunk_by(|a, b| a.group == b.group) {
            groups.push((columns[0].group.as_deref(), start..start + columns.len()));
            start += columns.len();
        }
        groups
    }

    pub(crate) fn has_groups(&self) -> bool {
        self.columns.iter().any(|column| column.group.is_some())
    }

    /// The names of its columns, as CSV gives them.
    pub fn column_names(&self) -> Vec<String> {
        self.columns.iter().map(TableColumn::full_name).collect()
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

    pub(crate) fn cell(&self, row: usize, name: &str) -> Option<&Cell> {
        self.rows.get(row)?.get(self.columns.iter().position(|column| column.full_name() == name)?)
    }

    /// What a reader must know, such as which runs were left out. CSV and JSON do not hold these.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The table as `vrplab table --format` prints it.
    pub fn render(&self, format: Format) -> String {
        match (format, &self.latex_label) {
            (Format::Text, _) => formats::text(self),
            (Format::Markdown, _) => formats::markdown(self),
            (Format::Csv, _) => formats::csv(self),
            (Format::Json, _) => formats::json(self),
            (Format::Latex, Some(label)) => longtable::longtables(self, label),
            (Format::Latex, None) => latex::tabular(self),
        }
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.render(Format::Text))
    }
}
