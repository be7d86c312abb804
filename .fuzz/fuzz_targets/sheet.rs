//! Any text that parses as a sheet can have each of its cells read.
#![no_main]
#![allow(dead_code, reason = "the reader is private, so its modules are compiled in whole")]

#[path = "../../coordinator/src/benchmarks/input.rs"]
mod input;
#[path = "../../coordinator/src/benchmarks/spreadsheet/mod.rs"]
mod spreadsheet;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(text) = vrplab_solver_core::formats::decode_text_strict(bytes) else { return };
    let Ok(sheet) = spreadsheet::Sheet::parse("figures.csv".as_ref(), &text) else { return };
    for row in &sheet.rows {
        for column in 0..sheet.header.cells.len() {
            let _ = (sheet.name(row, column), sheet.level(row, column));
        }
    }
});
