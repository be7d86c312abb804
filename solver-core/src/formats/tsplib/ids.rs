//! The ids that a file gives its nodes or its vehicles.

use std::collections::{BTreeSet, HashMap};

use super::{
    Line, Result,
    document::{Document, NODE_SECTIONS, Section},
};
use crate::MAX_NODES;

/// Maps each id to a row, counted from 0.
pub(super) struct Ids {
    pub count: usize,
    /// "node" or "vehicle", for messages.
    pub noun: &'static str,
    /// For the end of a message: where the file gives the count.
    pub count_hint: String,
    sequence: Numbering,
}

enum Numbering {
    ConsecutiveFrom(usize),
    Listed { ids: Vec<usize>, rows: HashMap<usize, usize> },
}

impl Ids {
    pub fn of_vehicles(document: &Document, count: usize) -> Self {
        let hint = |line: Line| format!(" (VEHICLES is on line {})", line.number);
        let count_hint = document.header("VEHICLES").map_or(String::new(), hint);
        Self { count, noun: "vehicle", count_hint, sequence: Numbering::ConsecutiveFrom(1) }
    }

    /// Node ids count from 1, or from 0 if the file has a node 0, unless the file lists other ids.
    pub fn of_nodes(document: &Document) -> Result<Self> {
        let Some(line) = document.header("DIMENSION") else { bail!("there is no DIMENSION") };
        let count = line.integer(line.text)?;
        if !(2..=MAX_NODES).contains(&count) {
            bail!(line, "DIMENSION is {count}; it must be from 2 to {MAX_NODES}");
        }
        let sections = NODE_SECTIONS.iter().filter_map(|name| document.section(name));
        let is_zero = |line: &Line| line.words().next().is_some_and(|id| id.parse() == Ok(0.0));
        let first = usize::from(!sections.flat_map(|section| &section.body).any(is_zero));
        let ids = listed_ids(document).unwrap_or_default();
        let rows: HashMap<usize, usize> = ids.iter().copied().zip(0..).collect();
        let has_gaps = ids.iter().any(|id| !(first..first + count).contains(id));
        let sequence = match has_gaps && ids.len() == count && rows.len() == count {
            true => Numbering::Listed { ids, rows },
            false => Numbering::ConsecutiveFrom(first),
        };
        let count_hint = format!(" (DIMENSION is on line {})", line.number);
        Ok(Self { count, noun: "node", count_hint, sequence })
    }

    pub fn id(&self, row: usize) -> usize {
        match &self.sequence {
            Numbering::ConsecutiveFrom(first) => first + row,
            Numbering::Listed { ids, .. } => ids[row],
        }
    }

    pub fn row(&self, line: &Line, id: f64) -> Result<usize> {
        let (Self { count, noun, count_hint, sequence }, id) = (self, line.as_integer(id)?);
        match sequence {
            Numbering::ConsecutiveFrom(first) if (*first..first + count).contains(&id) => {
                Ok(id - first)
            }
            Numbering::ConsecutiveFrom(first) => {
                let last = first + count - 1;
                bail!(line, "there is no {noun} {id}; they run from {first} to {last}{count_hint}")
            }
            Numbering::Listed { rows, .. } => match rows.get(&id) {
                Some(&row) => Ok(row),
                None => bail!(line, "there is no {noun} {id} in NODE_COORD_SECTION"),
            },
        }
    }
}

/// The ids beside the coordinates, which have gaps in OptaPlanner's files. To rule out a typing error,
/// another section must use only these ids. If there is no other section, the ids must ascend.
fn listed_ids(document: &Document) -> Option<Vec<usize>> {
    let ids_in = |section: &Section| -> Option<Vec<usize>> {
        section.rows().map(|line| line.integer(line.words().next()?).ok()).collect()
    };
    let listed = ids_in(document.section("NODE_COORD_SECTION")?)?;
    let is_confirmed = match NODE_SECTIONS[1..].iter().find_map(|name| document.section(name)) {
        Some(other) => {
            BTreeSet::from_iter(ids_in(other)?).is_subset(&listed.iter().copied().collect())
        }
        None => listed.is_sorted(),
    };
    is_confirmed.then_some(listed)
}
