//! Tables of values, and their five printed forms. Data goes to standard output, all else to
//! standard error.

mod cell;
mod formats;

use std::io::Write;

use anyhow::Result;

pub use self::cell::{Cell, plain_text};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    #[default]
    Text,
    Markdown,
    Csv,
    Json,
    Latex,
}

impl Format {
    pub fn extension(self) -> &'static str {
        match self {
            Self::Text => "txt",
            Self::Markdown => "md",
            Self::Csv => "csv",
            Self::Json => "json",
            Self::Latex => "tex",
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Table {
    pub title: Option<String>,
    pub columns: Vec<Column>,
    pub rows: Vec<Vec<Cell>>,
    /// Rows of totals, for readers. CSV and JSON leave them out, so that every row is alike.
    pub footer: Vec<Vec<Cell>>,
    /// What a reader must know. With CSV and JSON they go to standard error.
    pub notes: Vec<String>,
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
    pub fn new<S: ToString>(columns: impl IntoIterator<Item = S>) -> Self {
        let columns =
            columns.into_iter().map(|name| Column { group: None, name: name.to_string() });
        Self { columns: columns.collect(), ..Self::default() }
    }

    pub fn render(&self, format: Format) -> String {
        match format {
            Format::Text => formats::text(self),
            Format::Markdown => formats::markdown(self),
            Format::Csv => formats::csv(self),
            Format::Json => formats::json(self),
            Format::Latex => formats::latex(self),
        }
    }

    pub fn print(&self, format: Format) -> Result<()> {
        print(self.render(format))?;
        if matches!(format, Format::Csv | Format::Json) {
            self.notes.iter().for_each(note);
        }
        Ok(())
    }
}

/// Prints tables with an empty line between them.
pub fn print_all(tables: &[Table], format: Format) -> Result<()> {
    if format == Format::Json && tables.len() > 1 {
        tables.iter().flat_map(|table| &table.notes).for_each(note);
        return print(formats::json_of_several(tables));
    }
    for (index, table) in tables.iter().enumerate() {
        if index > 0 {
            print("\n")?;
        }
        table.print(format)?;
    }
    Ok(())
}

/// Writes to standard output. A reader that has gone, as `head` does, is no error.
pub fn print(text: impl AsRef<str>) -> Result<()> {
    let mut stdout = std::io::stdout().lock();
    match stdout.write_all(text.as_ref().as_bytes()).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}

/// Writes a line to standard error. Unlike `eprintln!`, it survives a terminal that has closed.
pub fn note(text: impl std::fmt::Display) {
    let _ = writeln!(std::io::stderr(), "{text}");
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

pub fn duration(seconds: f64) -> String {
    let whole = seconds.round() as u64;
    match whole {
        0..60 if seconds.fract() == 0.0 => format!("{whole} s"),
        0..60 => format!("{seconds:.1} s"),
        60..3600 => format!("{} min {} s", whole / 60, whole % 60),
        _ => format!("{} h {} min", whole / 3600, whole % 3600 / 60),
    }
}
