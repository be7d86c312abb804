//! Instances, the catalogue of public sets, reference values and published figures.

pub mod best_known;
pub mod catalogue;
pub mod computed_properties;
pub mod content;
pub mod data_sets;
pub mod given_solutions;
pub mod input;
pub mod instance_names;
pub mod instances;
pub mod opaque;
pub mod overrides;
pub mod properties;
pub mod published;
pub mod reference;
pub mod solution_check;
pub mod spreadsheet;
pub mod units;
mod vehicle_limit;
