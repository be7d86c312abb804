//! Which tables and plots are wanted. Grids and the command line share these options.

mod choices;
mod filter;
mod plot;
mod printed;
mod table;
mod values;

pub(crate) use self::choices::choice_named;
pub use self::{
    choices::{
        DEVIATION, METRIC_PREFIX, NUMERIC_COLUMNS, PRIMAL_INTEGRAL, Reduction, Shown, Statistic,
        TEXT_COLUMNS, TableKind, is_column, name_of,
    },
    filter::Filter,
    plot::{PlotKind, PlotSpec},
    printed::{Printed, PrintedRow},
    table::{TableSpec, Vocabulary},
    values::{Grouping, Length, Moment, Range},
};
