//! The plan of an experiment, and the sources of its cells: a grid's product, or a race.

mod cells;
pub mod comparison;
mod plan;
mod product;
pub mod race;
mod source;
pub mod space;
mod submission;

pub use self::{
    cells::Cells,
    plan::{Plan, PlannedRun},
    source::{CellSource, EndedRun, RunResult, SourceSpec},
};
