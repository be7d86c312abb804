//! Readers and writers for instance and solution files.

#[macro_use]
mod error;

mod cordeau;
#[doc(hidden)]
pub mod data_sets;
mod li_lim;
mod lines;
mod native;
mod node_rows;
mod orlib;
mod program_input;
mod sartori_buriol;
mod solomon;
mod solutions;
#[doc(hidden)]
pub mod spreadsheet;
mod stop_table;
mod text;
mod toml_errors;
mod tsplib;
mod vroom;

pub use error::ParseError;
pub(crate) use program_input::write_json;
pub use program_input::write_short_json;
pub use solutions::{Claim, SolutionFile, read_solution, read_solution_for, write_solution};
#[doc(hidden)]
pub use solutions::{find_solution, replace_non_finite};
#[doc(hidden)]
pub use stop_table::TableOptions;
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
    (vroom::recognises, vroom::read),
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
    /// By node, what a table of stops or VROOM's input calls it. Other formats leave this empty.
    #[doc(hidden)]
    pub ids: Vec<String>,
    /// By vehicle, its id in VROOM's input.
    #[doc(hidden)]
    pub vehicle_ids: Vec<u64>,
    /// What the reader ignored or assumed, as sentences that follow the file's name.
    #[doc(hidden)]
    pub warnings: Vec<String>,
    /// Whether the file is a table of stops, which alone takes [`TableOptions`].
    #[doc(hidden)]
    pub is_table: bool,
    cost_rounding: vroom::CostRounding,
}

impl From<Instance> for InstanceFile {
    /// Numbers the nodes from 1, as a written VRPLIB file would.
    fn from(instance: Instance) -> Self {
        Self {
            node_ids: (1..=instance.nodes.len()).collect(),
            instance,
            may_be_truncated: false,
            ids: Vec::new(),
            vehicle_ids: Vec::new(),
            warnings: Vec::new(),
            is_table: false,
            cost_rounding: vroom::CostRounding::default(),
        }
    }
}

impl InstanceFile {
    /// Whether the instance alone would give this file again, apart from its warnings.
    #[doc(hidden)]
    pub fn is_plain(&self) -> bool {
        let Self {
            instance,
            node_ids,
            may_be_truncated: _,
            ids,
            vehicle_ids,
            warnings: _,
            is_table,
            cost_rounding,
        } = self;
        node_ids.iter().copied().eq(1..=instance.nodes.len())
            && ids.is_empty()
            && vehicle_ids.is_empty()
            && !is_table
            && *cost_rounding == vroom::CostRounding::default()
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
    read_instance_with(text, &TableOptions::default())
}

/// As [`read_instance`], with the options for a table of stops.
#[doc(hidden)]
pub fn read_instance_with(text: &str, options: &TableOptions) -> Result<InstanceFile, ParseError> {
    let Some(format) = FORMATS.iter().position(|(recognises, _)| recognises(text)) else {
        bail!("the file is empty");
    };
    // A CSV table may have any title, so its first lines can look like any format. It is tried last.
    let (_, read) = FORMATS[format];
    let file = read(text).or_else(|error| match stop_table::Table::find(text) {
        Some(table) => stop_table::read(&table, options),
        // The last format takes whatever no other one recognises.
        None if format + 1 == FORMATS.len() && stop_table::lacks_header(text) => bail!(
            "this looks like a table of stops, but no row has the headings `x` and `y`, or `latitude` and `longitude`"
        ),
        None => Err(error),
    })?;
    file.instance.validate().map_err(ParseError::whole_file)?;
    Ok(file)
}
