//! One search on the calling thread, without a database.

use std::sync::Arc;

use anyhow::{Error, Result, anyhow, bail};
use vrplab_solver_core::{Configuration, Outcome, Problem, Rival, ensure_solvable};
use vrplab_worker::{ThreadHost, packages, run_program};

use crate::experiment::instances::NamedInstance;

pub fn solve(configuration: &Configuration, named: &NamedInstance, seed: u64) -> Result<Outcome> {
    let instance = named.instance();
    ensure_solvable(instance)
        .map_err(|error| anyhow!("{} has no solution: {error}", named.origin))?;
    configuration.fits(instance).map_err(|misfit| {
        anyhow!("{} cannot run on {}: {misfit}", configuration.algorithm().name, named.origin)
    })?;
    if let Some(rival) = configuration.program().and_then(|program| program.rival) {
        let (mut params, key) = (configuration.params().clone(), Rival::VERSION.name);
        if params.0[key] == Rival::VERSION.default_value() {
            params
                .0
                .insert(key.to_owned(), packages::version_of(rival).map_err(Error::msg)?.into());
        }
        let configuration = rival.algorithm.configure(&params, configuration.stop())?;
        return run_program(&configuration, instance, seed, &[]).map_err(Error::msg);
    }
    let cells = instance.nodes.len().pow(2);
    if configuration.needs_matrix() && Vec::<f64>::new().try_reserve_exact(cells).is_err() {
        bail!(
            "{} needs {} MB for its distances, which this process cannot have",
            named.origin,
            (8 * cells) >> 20
        );
    }
    let problem = Problem::new(instance.clone());
    Ok(configuration.solve(&problem, seed, &ThreadHost::start(Arc::default()))?)
}
