//! A configured algorithm, and how to run it.

use std::collections::BTreeMap;

use super::{Algorithm, Decoder, DecoderKind, EntryPoint, Host, Misfit, Monitor, Program};
use crate::{
    Instance, Outcome, Params, Problem, Solution, StopRule, Termination, TracePoint, check,
    search::DenseProblem,
};

/// An algorithm with all its parameters and its stop rule. An instance and a seed make it a run.
#[derive(Clone, Debug)]
pub struct Configuration {
    pub(crate) algorithm: &'static Algorithm,
    pub(crate) decoder: Option<&'static DecoderKind>,
    pub(crate) params: Params,
    pub(crate) stop: Termination,
    pub(crate) program: Option<Box<Program>>,
}

impl Configuration {
    /// The algorithm.
    pub fn algorithm(&self) -> &'static Algorithm {
        self.algorithm
    }

    /// Every parameter that applies, defaults included.
    pub fn params(&self) -> &Params {
        &self.params
    }

    /// The stop rule in force.
    pub fn stop(&self) -> StopRule {
        self.stop.rule
    }

    /// The stop rule, with its clock.
    pub fn termination(&self) -> Termination {
        self.stop
    }

    /// The outside program, if the algorithm is `command` or a rival.
    pub fn program(&self) -> Option<&Program> {
        self.program.as_deref()
    }

    /// The SHA-256 of each file that its runs need, by name: those of a program, or the one of `solutions`.
    #[doc(hidden)]
    pub fn files(&self) -> BTreeMap<String, String> {
        let files = self.params.0.get("files").cloned().map(serde_json::from_value);
        files.and_then(Result::ok).unwrap_or_default()
    }

    /// Whether its solutions were made elsewhere, and are only looked up.
    #[doc(hidden)]
    pub fn is_looked_up(&self) -> bool {
        self.algorithm.name == Algorithm::SOLUTIONS
    }

    /// Whether it is one of our own searches, rather than a program or a file of solutions.
    #[doc(hidden)]
    pub fn is_built_in(&self) -> bool {
        self.algorithm.run.is_some()
    }

    /// The names of its algorithm and its decoder, which a worker must have.
    pub fn parts(&self) -> impl Iterator<Item = &'static str> {
        std::iter::once(self.algorithm.name).chain(self.decoder.map(|decoder| decoder.name))
    }

    /// Starts at 1, and rises whenever the revision of the algorithm or of its decoder does.
    pub fn revision(&self) -> u32 {
        self.algorithm.revision + self.decoder.map_or(0, |decoder| decoder.revision - 1)
    }

    /// Whether the search stores the full distance matrix, however large the instance is.
    #[doc(hidden)]
    pub fn needs_matrix(&self) -> bool {
        matches!(self.algorithm.run, Some(EntryPoint::Dense(_)))
    }

    /// Checks that the algorithm and its decoder support `instance`.
    pub fn fits(&self, instance: &Instance) -> Result<(), Misfit> {
        let input_capabilities = self.program().map(|program| program.input.capabilities());
        if let Some(capabilities) = self.algorithm.capabilities.or(input_capabilities) {
            let checked = capabilities.check(instance, &self.params);
            checked.map_err(|reason| Misfit(format!("it {reason}")))?;
        }
        let Some(DecoderKind { name, capabilities, .. }) = self.decoder else { return Ok(()) };
        let checked = capabilities.check(instance, &self.params);
        checked.map_err(|reason| Misfit(format!("decoder {name} {reason}")))
    }

    /// Checks that it can start from a given solution.
    pub fn check_warm_start(&self) -> Result<(), Misfit> {
        let refusal = match self.program().filter(|program| program.rival.is_none()) {
            Some(program) if program.persistent || program.names_initial() => return Ok(()),
            Some(_) => "its program would not get the solution; put {initial} in `command`".into(),
            None if self.algorithm.has_warm_start() => return Ok(()),
            None => format!(
                "{} cannot start from a given solution; sisr, pyvrp and commands can",
                self.algorithm.name
            ),
        };
        Err(Misfit(refusal))
    }

    /// Runs the search on the calling thread.
    pub fn solve(&self, problem: &Problem, seed: u64, host: &dyn Host) -> Result<Outcome, Misfit> {
        let Some(search) = self.algorithm.run else {
            return Err(Misfit("only a worker runs an outside program".to_owned()));
        };
        self.fits(problem.instance())?;
        if host.initial_solution().is_some() {
            self.check_warm_start()?;
        }
        let mut monitor = Monitor::new(self.stop, host);
        match search {
            EntryPoint::Dense(search) => {
                search(monitor.untimed(|| problem.dense()), self, seed, &mut monitor)
            }
            EntryPoint::Sparse(search) => search(problem, self, seed, &mut monitor),
        }
        let mut outcome = monitor.finish();
        if let Some(big_m) = problem.big_m {
            big_m.drop_invalid_claims(problem.instance(), &mut outcome);
        }
        if let Some(initial) = host.initial_solution() {
            keep_if_better(problem.instance(), initial, &mut outcome);
        }
        Ok(outcome)
    }

    pub(crate) fn decoder<'p>(&self, problem: &'p DenseProblem) -> Box<dyn Decoder + Send + 'p> {
        let kind = self.decoder.expect("an optimiser that decodes declares `decoder`");
        (kind.build)(problem, &self.params)
    }
}

/// A search rounds otherwise than the checker, so by itself it may end a hair worse than a feasible start.
fn keep_if_better(instance: &Instance, initial: &Solution, outcome: &mut Outcome) {
    let [start, end] = [initial, &outcome.solution].map(|solution| check(instance, solution));
    if start.is_feasible() && !(end.is_feasible() && end.objective <= start.objective) {
        let objective = start.objective;
        (outcome.solution, outcome.claimed_objective) = (initial.clone(), Some(objective));
        outcome.trace = vec![TracePoint { iteration: 1, evaluations: 0, seconds: 0.0, objective }];
        outcome.seconds_to_best = 0.0;
    }
}
