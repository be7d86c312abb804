//! The ids that a file gives its nodes or its vehicles.

use std::collections::HashMap;

use crate::formats::{ParseError, lines::Line};

/// Each id has a row, counted from 0.
pub(super) struct Ids {
    pub count: usize,
    pub noun: &'static str,
    /// The end of a message: where the file gives their number.
    pub source: String,
    sequence: Sequence,
}

enum Sequence {
    ConsecutiveFrom(usize),
    Listed { ids: Vec<usize>, rows: HashMap<usize, usize> },
}

impl Ids {
    pub fn consecutive(first: usize, count: usize, noun: &'static str, source: String) -> Self {
        Self { count, noun, source, sequence: Sequence::ConsecutiveFrom(first) }
    }

    /// Takes `ids` in their order, if they are as many as these and distinct, but not the same.
    pub fn or_listed(self, ids: Vec<usize>) -> Self {
        let rows: HashMap<usize, usize> = ids.iter().copied().zip(0..).collect();
        let are_others = ids.iter().any(|&id| self.find(id).is_none());
        if are_others && ids.len() == self.count && rows.len() == self.count {
            Self { sequence: Sequence::Listed { ids, rows }, ..self }
        } else {
            self
        }
    }

    pub fn id(&self, row: usize) -> usize {
        match &self.sequence {
            Sequence::ConsecutiveFrom(first) => first + row,
            Sequence::Listed { ids, .. } => ids[row],
        }
    }

    fn find(&self, id: usize) -> Option<usize> {
        match &self.sequence {
            Sequence::ConsecutiveFrom(first) => {
                id.checked_sub(*first).filter(|&row| row < self.count)
            }
            Sequence::Listed { rows, .. } => rows.get(&id).copied(),
        }
    }

    pub fn row(&self, line: &Line, id: f64) -> Result<usize, ParseError> {
        let Self { count, noun, source, sequence } = self;
        self.find(line.as_whole(id)?).ok_or_else(|| {
            line.error(match sequence {
                Sequence::ConsecutiveFrom(first) => format!(
                    "there is no {noun} {id}; they run from {first} to {}{source}",
                    first + count - 1
                ),
                Sequence::Listed { .. } => format!("there is no {noun} {id} in NODE_COORD_SECTION"),
            })
        })
    }
}
