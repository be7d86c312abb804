//! Decoding must not allocate. This test has its own binary because it replaces the allocator.

use vrplab_solver_core::{Algorithm, Host, Params, Problem, StopRule, generate::Recipe};

struct NoClock;

impl Host for NoClock {
    fn cpu_seconds(&self) -> f64 {
        0.0
    }
}

#[test]
fn ten_thousand_decodes_allocate_only_for_new_best_solutions() {
    for (family, decoder) in [("cvrp", "sr1"), ("cvrp", "sr2"), ("sca", "sr1"), ("sca", "sr2")] {
        let problem = Problem::new(
            Recipe::named(family).unwrap().with("customers", 30.0).unwrap().generate(1).unwrap(),
        );
        let params = Params::from_iter([("decoder", decoder)]);
        let configuration = Algorithm::named("glnpso")
            .unwrap()
            .configure(&params, StopRule::iterations(200))
            .unwrap();
        let counted = allocation_counter::measure(|| {
            assert_eq!(configuration.solve(&problem, 1, &NoClock).unwrap().evaluations, 10_000);
        });
        assert!(counted.count_total < 500, "{decoder} on {family}: {counted:?}");
    }
}
