//! One search on the calling thread, without a database.

use std::sync::Arc;

use anyhow::{Error, Result, anyhow, bail};
use vrplab_solver_core::{Configuration, Outcome, Problem, Rival, Solution};
use vrplab_worker::{ThreadHost, python_packages, run_program_from};

use crate::benchmarks::instances::NamedInstance;

pub fn solve(
    configuration: &Configuration,
    named: &NamedInstance,
    seed: u64,
    initial: Option<Solution>,
) -> Result<Outcome> {
    if initial.is_some() {
        configuration.check_warm_start()?;
    }
    let instance = &*named.instance();
    named.ensure_solvable()?;
    configuration.fits(instance).map_err(|misfit| {
        anyhow!("{} cannot run on {}: {misfit}", configuration.algorithm().name, named.origin)
    })?;
    if let Some(rival) = configuration.program().and_then(|program| program.rival) {
        let (mut params, key) = (configuration.params().clone(), Rival::VERSION.name);
        if params.0[key] == Rival::VERSION.default_value() {
            let version = python_packages::installed_version(rival).map_err(Error::msg)?;
            params.0.insert(key.to_owned(), version.into());
        }
        let configuration =
            rival.algorithm.configure_until(&params, configuration.termination())?;
        return run_program_from(&configuration, instance, seed, &[], initial.as_ref())
            .map_err(Error::msg);
    }
    let entries = instance.nodes.len().pow(2);
    if configuration.needs_matrix() && Vec::<f64>::new().try_reserve_exact(entries).is_err() {
        let (origin, megabytes) = (&named.origin, (8 * entries) >> 20);
        bail!("{origin} needs {megabytes} MB for its distances, which this process cannot have");
    }
    let problem = Problem::new(instance.clone());
    Ok(configuration.solve(
        &problem,
        seed,
        &ThreadHost::start(Arc::default()).with_initial(initial),
    )?)
}
