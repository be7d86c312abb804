//! A table of any length, whose rows wait in a temporary file until its columns' widths are known.

use std::io::{self, BufReader, BufWriter, Seek, Write};

use serde_json::Value;
use tempfile::SpooledTempFile;
use unicode_width::UnicodeWidthStr;

use super::{Cell, Format, Table, formats, latex};

const IN_MEMORY_BYTES: usize = 4 << 20;

pub struct SpooledTable {
    /// The columns, without rows.
    head: Table,
    /// A JSON array for each row.
    rows: BufWriter<SpooledTempFile>,
    widths: Vec<usize>,
    is_numeric: Vec<bool>,
}

impl SpooledTable {
    pub fn new(columns: &[String]) -> Self {
        Self {
            head: Table::new(columns),
            rows: BufWriter::new(tempfile::spooled_tempfile(IN_MEMORY_BYTES)),
            widths: columns.iter().map(|name| formats::one_line(name).width()).collect(),
            is_numeric: vec![true; columns.len()],
        }
    }

    pub fn push(&mut self, row: Vec<Value>) -> io::Result<()> {
        serde_json::to_writer(&mut self.rows, &row)?;
        for (column, cell) in row.into_iter().map(Cell::from).enumerate() {
            self.is_numeric[column] &= cell.is_numeric();
            self.widths[column] = self.widths[column].max(formats::one_line(&cell.text()).width());
        }
        Ok(())
    }

    pub fn column_names(&self) -> Vec<String> {
        self.head.column_names()
    }

    /// Whether `into_table` would take little memory.
    pub fn is_small(&self) -> bool {
        !self.rows.get_ref().is_rolled()
    }

    pub fn rows(&mut self) -> io::Result<impl Iterator<Item = io::Result<Vec<Value>>>> {
        self.rows.rewind()?;
        let values = serde_json::Deserializer::from_reader(BufReader::new(self.rows.get_mut()));
        Ok(values.into_iter().map(|row| Ok(row?)))
    }

    fn cells(&mut self) -> io::Result<impl Iterator<Item = io::Result<Vec<Cell>>>> {
        Ok(self.rows()?.map(|row| Ok(row?.into_iter().map(Cell::from).collect())))
    }

    pub fn into_table(mut self) -> io::Result<Table> {
        let rows = self.cells()?.collect::<io::Result<_>>()?;
        Ok(Table { rows, ..self.head })
    }

    /// Writes what `Table::render` would give.
    pub fn write(mut self, format: Format, out: &mut dyn Write) -> io::Result<()> {
        let (head, widths, is_numeric) =
            (self.head.clone(), self.widths.clone(), self.is_numeric.clone());
        let mut rows = self.cells()?;
        match format {
            Format::Text => {
                let line = |texts: Vec<String>| formats::text_row(texts, &widths, &is_numeric);
                let rule = widths.iter().map(|&width| "-".repeat(width)).collect();
                writeln!(out, "{}\n{}", line(head.column_names()), line(rule))?;
                rows.try_for_each(|row| {
                    writeln!(out, "{}", line(row?.iter().map(Cell::text).collect()))
                })
            }
            Format::Markdown => {
                write!(out, "{}", formats::markdown_head(&head, &is_numeric))?;
                rows.try_for_each(|row| write!(out, "{}", formats::markdown_row(&row?)))
            }
            Format::Csv => {
                write!(out, "{}", formats::csv(&head))?;
                rows.try_for_each(|row| write!(out, "{}", formats::csv_row(&row?)))
            }
            Format::Json => {
                let keys = formats::json_keys(&head);
                write!(out, "[")?;
                for (index, row) in rows.enumerate() {
                    let comma = if index > 0 { "," } else { "" };
                    write!(out, "{comma}{}", formats::json_row("", &keys, &row?))?;
                }
                writeln!(out, "\n]")
            }
            Format::Latex => {
                let alignment = latex::alignment(&is_numeric);
                write!(out, "\\begin{{tabular}}{{{alignment}}}\n{}", latex::head(&head))?;
                rows.try_for_each(|row| write!(out, "{}", latex::row(&head, &row?)))?;
                writeln!(out, "\\bottomrule\n\\end{{tabular}}")
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn prints_the_same_as_a_table_in_memory() {
        let rows = [
            [json!("=a,\"東京\"\n_"), json!(-1.0), json!(null)],
            [json!(7), json!(0.1 + 0.2), json!("")],
        ];
        for (count, columns) in [(0, 3), (2, 3), (2, 1)] {
            let spooled = || {
                let mut table =
                    SpooledTable::new(&["a b", "x", "x"].map(str::to_owned)[3 - columns..]);
                rows[..count]
                    .iter()
                    .for_each(|row| table.push(row[3 - columns..].to_vec()).unwrap());
                table
            };
            for &format in <Format as clap::ValueEnum>::value_variants() {
                let mut written = Vec::new();
                spooled().write(format, &mut written).unwrap();
                assert_eq!(
                    String::from_utf8(written).unwrap(),
                    spooled().into_table().unwrap().render(format)
                );
            }
        }
    }
}
