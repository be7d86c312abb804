//! Any solution that parses can be checked.
#![no_main]

use std::sync::LazyLock;

use vrplab_solver_core::{
    Instance, check, fill_template,
    formats::{InstanceFile, decode_text, read_instance, read_solution, read_solution_for},
    generate::Recipe,
};

static INSTANCES: LazyLock<[Instance; 2]> = LazyLock::new(|| {
    ["sca", "mixed"].map(|name| Recipe::named(name).unwrap().generate(1).unwrap())
});

static VROOM_INPUT: LazyLock<InstanceFile> = LazyLock::new(|| {
    let text = r#"{"vehicles": [{"id": 1, "start_index": 0}], "jobs": [{"id": 1, "location_index": 0}],
                   "matrix": [[1]]}"#;
    read_instance(text).unwrap()
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(text) = decode_text(bytes) else { return };
    let _ = fill_template(&text, |key| Ok(key.to_owned()));
    if let Ok(file) = read_solution(&text, &VROOM_INPUT) {
        check(&VROOM_INPUT.instance, &file.solution);
    }
    for instance in INSTANCES.iter() {
        if let Ok(file) = read_solution_for(&text, instance) {
            let verdict = check(instance, &file.solution);
            file.claim.map(|claim| claim.agrees_with(verdict.objective));
        }
    }
});
