//! What is to be run and shown: grids, instances, cells, races, ids, references and the specs of tables and plots.

mod best_known;
pub mod catalogue;
mod cells;
pub mod claims;
pub mod course;
pub mod first_release;
mod fleet;
mod foresight;
pub mod grid;
pub mod input;
pub mod instances;
pub mod names;
pub mod passmark;
pub mod paths;
mod plan;
pub mod published;
pub mod race;
mod recipe;
pub mod reference;
mod run_id;
pub mod space;
pub mod specs;
mod submission;
pub mod units;

pub use self::{
    cells::{Cell, Cells},
    plan::{FileHashes, Files, Labelled, MAX_RUNS, Plan, PlannedRun, settings},
    recipe::{PASSMARK, Part, Recipe},
    run_id::RunId,
};
