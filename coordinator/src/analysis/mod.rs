//! Tables, plots and reports, made from the database alone.

pub mod plots;
pub mod report;
pub mod samples;
pub mod tables;
pub mod visit_table;
