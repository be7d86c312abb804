//! All that the program writes. Data goes to standard output or a file, all else to standard error.

use std::{io::Write, path::Path};

use anyhow::{Context, Result};

use crate::{
    files::StagedFiles,
    lab::results::OutputFile,
    output::{Format, Table, json_of_several},
};

/// [`note()`] with the arguments of `format!`.
macro_rules! note_formatted {
    ($($arguments:tt)*) => { $crate::cli::console::note(format_args!($($arguments)*)) };
}
pub(super) use note_formatted as note;

pub fn print_table(table: &Table, format: Format) -> Result<()> {
    print_tables(std::slice::from_ref(table), format)
}

/// CSV and JSON have no place for notes, so those go to standard error.
fn print_with_notes(table: &Table, format: Format) -> Result<()> {
    let is_data = matches!(format, Format::Csv | Format::Json);
    let (warnings, notes) = if is_data { table.split_notes() } else { Default::default() };
    warnings.iter().for_each(note);
    print(match terminal_size::terminal_size_of(std::io::stdout()) {
        Some((width, _)) if format == Format::Text => table.text_within(width.0.into()),
        _ => table.render(format),
    })?;
    notes.iter().for_each(note);
    Ok(())
}

/// Prints tables with an empty line between them. Their appendices come last.
pub fn print_tables(tables: &[Table], format: Format) -> Result<()> {
    if format == Format::Json && tables.len() > 1 {
        tables.iter().flat_map(|table| &table.notes).for_each(note);
        print(json_of_several(tables))?;
    } else {
        for (index, table) in tables.iter().enumerate() {
            print(if index > 0 { "\n" } else { "" })?;
            print_with_notes(table, format)?;
        }
    }
    for lines in tables.iter().filter_map(|table| table.appendix.as_ref()) {
        match format {
            Format::Text => print(format!("\n{lines}"))?,
            // Indented, since a user's text could end a fence.
            Format::Markdown => {
                print(String::from_iter(lines.lines().map(|line| format!("\n    {line}"))) + "\n")?;
            }
            _ => note!("\n{lines}"),
        }
    }
    Ok(())
}

/// Writes to standard output. A reader that has gone, as `head` does, is no error.
pub fn print(text: impl AsRef<str>) -> Result<()> {
    print_with(|stdout| stdout.write_all(text.as_ref().as_bytes()))
}

/// Like [`print()`], for text that is written in pieces.
pub fn print_with(write: impl FnOnce(&mut dyn Write) -> std::io::Result<()>) -> Result<()> {
    let mut stdout = std::io::BufWriter::new(std::io::stdout().lock());
    match write(&mut stdout).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}

/// Writes a line to standard error. Unlike `eprintln!`, it survives a terminal that has closed.
pub fn note(text: impl std::fmt::Display) {
    let _ = writeln!(std::io::stderr(), "{text}");
}

pub fn make_folder(path: &Path) -> Result<()> {
    std::fs::create_dir_all(path)
        .with_context(|| format!("cannot make the folder {}", path.display()))
}

/// Writes all these files into a folder or none of them, and says so.
pub fn write_files(folder: &Path, files: &[OutputFile]) -> Result<()> {
    make_folder(folder)?;
    let mut staged = StagedFiles::default();
    files.iter().try_for_each(|file| staged.add(&folder.join(&file.name), &file.content))?;
    staged.commit()?;
    for file in files {
        note!("Wrote {}.", folder.join(&file.name).display());
        file.notes.iter().for_each(note);
    }
    Ok(())
}

/// Asks a yes-or-no question. The default is no.
pub fn confirm(question: &str) -> bool {
    let (_, mut answer) = (write!(std::io::stderr(), "{question} [y/N] "), String::new());
    if std::io::stdin().read_line(&mut answer).unwrap_or(0) == 0 {
        note("");
    }
    ["y", "yes"].contains(&answer.trim().to_lowercase().as_str())
}
