//! The figures that a paper prints in a table, to stand beside ours.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// The figures are stored with the table's options, so that the database alone can make the table.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct PaperTable {
    /// The file's name, without its folder.
    pub file: String,
    pub rows: Vec<PaperRow>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct PaperRow {
    /// By column, the names that identify the matching row of our table.
    pub names: BTreeMap<String, String>,
    /// The paper's instance, if ours only stands in for it.
    pub original: Option<String>,
    /// By column, the number and how many decimals it was printed with.
    pub figures: BTreeMap<String, (f64, usize)>,
}
