//! Any instance that parses can be stored, written, solved and checked.
#![no_main]

use vrplab_solver_core::{
    Algorithm, Host, Instance, Params, Problem, Solution, StopRule, check, ensure_solvable,
    formats::{TableOptions, decode_text_strict, read_instance_with, write_vrplib},
};

struct NoClock;

impl Host for NoClock {
    fn cpu_seconds(&self) -> f64 {
        0.0
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let options = TableOptions { capacity: vec![100.0; bytes.len() % 3], ..Default::default() };
    let read = |text: String| read_instance_with(&text, &options);
    let Ok(file) = decode_text_strict(bytes).and_then(read) else { return };
    let instance = file.instance;
    assert_eq!(Instance::from_json(instance.to_json().as_bytes()).unwrap(), instance);
    let _ = (write_vrplib(&instance, "name"), instance.layout(), ensure_solvable(&instance));
    let sisr = Algorithm::named("sisr").unwrap();
    let sisr = sisr.configure(&Params::default(), StopRule::iterations(10)).unwrap();
    let everything = Solution::from_stops([Vec::from_iter((0..instance.nodes.len()).rev())]);
    assert!(!check(&instance, &everything).objective.is_nan());
    if let Ok(outcome) = sisr.solve(&Problem::new(instance.clone()), 1, &NoClock) {
        assert!(!check(&instance, &outcome.solution).objective.is_nan());
    }
});
