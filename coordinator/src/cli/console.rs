//! All that the program writes. Data goes to standard output or a file, all else to standard error.

use std::{io::Write, path::Path};

use anyhow::{Context, Result};

use crate::output::{Format, Table, json_of_several};

pub fn print_table(table: &Table, format: Format) -> Result<()> {
    let (cautions, notes) = if matches!(format, Format::Csv | Format::Json) {
        table.split_notes()
    } else {
        Default::default()
    };
    cautions.iter().for_each(note);
    print(table.render(format))?;
    notes.iter().for_each(note);
    Ok(())
}

/// Prints tables with an empty line between them.
pub fn print_all(tables: &[Table], format: Format) -> Result<()> {
    if format == Format::Json && tables.len() > 1 {
        tables.iter().flat_map(|table| &table.notes).for_each(note);
        return print(json_of_several(tables));
    }
    for (index, table) in tables.iter().enumerate() {
        if index > 0 {
            print("\n")?;
        }
        print_table(table, format)?;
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

pub fn write_file(path: &Path, content: impl AsRef<[u8]>) -> Result<()> {
    std::fs::write(path, content).with_context(|| format!("cannot write {}", path.display()))
}

pub fn make_folder(path: &Path) -> Result<()> {
    std::fs::create_dir_all(path)
        .with_context(|| format!("cannot make the folder {}", path.display()))
}
