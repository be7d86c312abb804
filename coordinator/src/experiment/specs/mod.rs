//! Which tables and plots are wanted. Grids and the command line share these options.

mod choices;
mod filter;
mod plot;
mod table;

pub use self::{
    choices::{NUMERIC_COLUMNS, Reduction, Statistic, TEXT_COLUMNS, TableKind, name_of},
    plot::{PlotKind, PlotSpec},
    table::{TableSpec, Vocabulary},
};
