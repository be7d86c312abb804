//! Tables of values, their five printed forms, and helpers for messages.

mod cell;
mod formats;
mod latex;
mod longtable;
mod panels;
mod phrases;
mod spooled;
mod table;

pub use self::{
    cell::{Cell, plain_text, routes_json},
    formats::{Format, json_of_several},
    phrases::{count, duration, file_stem, listing},
    spooled::SpooledTable,
    table::{Note, Table, TableColumn},
};
