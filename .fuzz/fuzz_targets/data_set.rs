//! No file of a data set or of its solutions makes a reader panic.
#![no_main]

use vrplab_solver_core::formats::data_sets;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(set) = data_sets::read(bytes, None, "ovrp.pkl") {
        set.members.take(100).for_each(drop);
    }
    let _ = data_sets::read_tours(bytes);
});
