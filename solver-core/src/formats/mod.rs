//! Readers and writers for instance and solution files.

#[macro_use]
mod error;

mod cordeau;
mod li_lim;
mod lines;
mod native;
mod node_rows;
mod orlib;
mod program_input;
mod sartori_buriol;
mod solomon;
mod solomon_csv;
mod solutions;
mod text;
mod toml_errors;
mod tsplib;

pub use error::ParseError;
pub(crate) use program_input::write_json;
#[doc(hidden)]
pub use solutions::find_solution;
pub use solutions::{Claim, SolutionFile, read_solution, read_solution_for, write_solution};
pub use text::{decode_text, decode_text_strict};
#[doc(hidden)]
pub use toml_errors::parse_toml;
pub use tsplib::write_vrplib;
pub(crate) use tsplib::write_with_comment;

use crate::Instance;

type Result<T, E = ParseError> = std::result::Result<T, E>;

/// A format of instance files: a test of whether a text is in that format, and the reader.
type Format = (fn(&str) -> bool, fn(&str) -> Result<InstanceFile>);

/// The first format that recognises a text reads it.
const FORMATS: &[Format] = &[
    (native::recognises, native::read),
    (solomon::recognises, solomon::read),
    (sartori_buriol::recognises, sartori_buriol::read),
    (orlib::recognises_mixed_fleet, orlib::read_mixed_fleet),
    (cordeau::recognises, cordeau::read),
    (li_lim::recognises, li_lim::read),
    (orlib::recognises, orlib::read),
    (tsplib::recognises, tsplib::read),
];

/// An instance, with what its file says beside the problem itself.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct InstanceFile {
    /// The problem.
    pub instance: Instance,
    /// Each node's id in the file. Tour files name nodes by these ids.
    pub node_ids: Vec<usize>,
    /// Whether the file lacks its end marker, and more lines could have made it a different problem.
    #[doc(hidden)]
    pub may_be_truncated: bool,
}

impl From<Instance> for InstanceFile {
    /// Numbers the nodes from 1, as a written VRPLIB file would.
    fn from(instance: Instance) -> Self {
        Self { node_ids: (1..=instance.nodes.len()).collect(), instance, may_be_truncated: false }
    }
}

/// The former name of [`read_solution_for`].
#[deprecated = "renamed to `read_solution_for`"]
pub fn read_plan(text: &str, instance: &Instance) -> Result<SolutionFile, ParseError> {
    read_solution_for(text, instance)
}

/// The former name of [`decode_text_strict`].
#[deprecated = "renamed to `decode_text_strict`"]
pub fn decode_names(bytes: &[u8]) -> Result<String, ParseError> {
    decode_text_strict(bytes)
}

/// Reads an instance in any supported format, which is recognised from the content.
pub fn read_instance(text: &str) -> Result<InstanceFile, ParseError> {
    let Some((_, read)) = FORMATS.iter().find(|(recognises, _)| recognises(text)) else {
        bail!("the file is empty");
    };
    // A CSV table may have any title, so its first lines can look like any format. It is tried last.
    let file = read(text).or_else(|error| solomon_csv::Table::find(text).ok_or(error)?.read())?;
    file.instance.validate().map_err(ParseError::whole_file)?;
    Ok(file)
}
