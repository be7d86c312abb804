//! Any solution that parses can be checked.
#![no_main]

use std::sync::LazyLock;

use vrplab_solver_core::{
    Instance, check, fill_template,
    formats::{decode_text, read_solution_for},
    generate::Recipe,
};

static INSTANCES: LazyLock<[Instance; 2]> = LazyLock::new(|| {
    ["sca", "mixed"].map(|name| Recipe::named(name).unwrap().generate(1).unwrap())
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(text) = decode_text(bytes) else { return };
    let _ = fill_template(&text, |key| Ok(key.to_owned()));
    for instance in INSTANCES.iter() {
        if let Ok(file) = read_solution_for(&text, instance) {
            let verdict = check(instance, &file.solution);
            file.claim.map(|claim| claim.agrees_with(verdict.objective));
        }
    }
});
