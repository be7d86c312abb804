//! Readers and writers for instance and solution files.

mod cordeau;
mod json;
mod lines;
mod native;
mod orlib;
mod printed;
mod requests;
mod solomon;
mod solomon_csv;
mod solutions;
mod text;
mod toml_syntax;
mod tsplib;

pub(crate) use json::write_json;
#[doc(hidden)]
pub use printed::find_plan;
pub use solutions::{Claim, SolutionFile, read_plan, read_solution, write_solution};
#[doc(hidden)]
pub use text::parse_toml;
pub use text::{decode_names, decode_text};
pub use tsplib::write_vrplib;
pub(crate) use tsplib::write_with_comment;

use crate::Instance;

/// Why a file cannot be read. The caller adds the file's name.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct ParseError {
    /// The line at fault, counted from 1, if there is one.
    pub line: Option<usize>,
    /// The cause.
    pub message: String,
}

impl ParseError {
    pub(crate) fn whole_file(message: impl ToString) -> Self {
        Self { line: None, message: message.to_string() }
    }
}

/// An instance, with what its file says beside the problem itself.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct InstanceFile {
    /// The problem.
    pub instance: Instance,
    /// Per node, its id in the file. Tour files name nodes by these.
    pub node_ids: Vec<usize>,
    /// It lacks the mark at its end, and would be another problem with more lines.
    #[doc(hidden)]
    pub may_be_cut_short: bool,
}

impl From<Instance> for InstanceFile {
    /// Numbers the nodes from 1, as a written VRPLIB file would.
    fn from(instance: Instance) -> Self {
        Self { node_ids: (1..=instance.nodes.len()).collect(), instance, may_be_cut_short: false }
    }
}

/// Reads an instance in any supported format, which it tells from the content.
pub fn read_instance(text: &str) -> Result<InstanceFile, ParseError> {
    // A table may have any title, so its first lines do not tell it from the other formats.
    let file = read_by_first_lines(text).or_else(|error| match solomon_csv::Table::find(text) {
        Some(table) => table.read().map(InstanceFile::from),
        None => Err(error),
    })?;
    file.instance.validate().map_err(ParseError::whole_file)?;
    Ok(file)
}

fn read_by_first_lines(text: &str) -> Result<InstanceFile, ParseError> {
    let first =
        lines::lines(text).next().ok_or_else(|| ParseError::whole_file("the file is empty"))?;
    Ok(if native::recognises(text) {
        native::read(text)?.into()
    } else if solomon::recognises(text) {
        solomon::read(text)?.into()
    } else if requests::is_sartori_buriol(text) {
        requests::read_sartori_buriol(text)?.into()
    } else if orlib::has_mixed_fleet(text) || first.text.starts_with("//") {
        orlib::read_mixed_fleet(text)?.into()
    } else if first.starts_with_number() && cordeau::recognises(text) {
        cordeau::read(text)?.into()
    } else if first.starts_with_number() && first.words().count() == 3 {
        requests::read_li_lim(text)?.into()
    } else if first.starts_with_number() {
        orlib::read(text)?.into()
    } else {
        tsplib::read(text)?
    })
}
