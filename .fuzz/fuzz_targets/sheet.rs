//! Every cell of whatever reads as a sheet can be asked for.
#![no_main]
#![allow(dead_code, reason = "the reader is private, so its modules are compiled in whole")]

#[path = "../../coordinator/src/experiment/input.rs"]
mod input;
#[path = "../../coordinator/src/experiment/published/numbers.rs"]
mod numbers;
#[path = "../../coordinator/src/experiment/published/sheet.rs"]
mod sheet;

/// Where `sheet` looks for it.
mod experiment {
    pub(crate) use crate::input;
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(text) = vrplab_solver_core::formats::decode_names(bytes) else { return };
    let Ok(sheet) = sheet::Sheet::parse("figures.csv".as_ref(), &text) else { return };
    for row in &sheet.rows {
        for column in 0..sheet.header.cells.len() {
            let _ = (sheet.name(row, column), sheet.value(row, column));
        }
    }
});
