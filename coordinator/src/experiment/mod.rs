//! What an experiment is made of: cells, recipes, run ids, and the specs of tables and plots.

mod cell;
pub mod convergence;
pub mod first_release;
pub mod passmark;
pub mod path_redaction;
pub mod progress_lines;
mod recipe;
mod run_id;
mod run_status;
pub mod specs;

mod version;

pub use self::{
    cell::{
        Cell, DataFiles, FileHashes, Files, LabelledConfiguration, MAX_RUNS, check_start, settings,
        stop_limits,
    },
    recipe::{CLOCK_KEY, PASSMARK_KEY, Recipe, RecipeComponent},
    run_id::RunId,
    run_status::RunStatus,
    version::{GitState, PREVIOUS, parse_tag},
};
