//! Which tables and plots are wanted. Grids and the command line share these options.

mod choices;
mod columns;
mod filter;
mod plot;
mod printed;
mod table;
mod validation;
mod values;

pub(crate) use self::choices::choice_named;
pub use self::{
    choices::{SeedAggregate, ShowEntry, TableKind, name_of},
    columns::*,
    filter::Filter,
    plot::{PlotKind, PlotSpec},
    printed::{PaperRow, PaperTable},
    table::TableSpec,
    validation::KnownNames,
    values::{Checkpoint, Grouping, PageLength, PropertyName, Range},
};
