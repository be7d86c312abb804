//! Which tables and plots are wanted. Grids and the command line share these options.

mod choices;
mod filter;
mod plot;
mod table;

pub use self::{
    choices::{
        DEVIATION, METRIC_PREFIX, NUMERIC_COLUMNS, Reduction, Shown, Statistic, TEXT_COLUMNS,
        TableKind, is_column, name_of,
    },
    filter::Filter,
    plot::{PlotKind, PlotSpec},
    table::{TableSpec, Vocabulary},
};
