//! How algorithms and decoders declare themselves, and a configured one of them.

use super::{DenseProblem, Monitor, Support, decoder::Decoder};
use crate::{Host, Instance, Misfit, Outcome, Param, Params, Problem, Program, StopRule};

#[derive(Clone, Copy, Debug)]
pub(crate) enum Search {
    /// It reads a table of all distances.
    Dense(fn(&DenseProblem, &Configuration, u64, &mut Monitor)),
    Sparse(fn(&Problem, &Configuration, u64, &mut Monitor)),
}

/// A search method.
#[derive(Debug)]
pub struct Algorithm {
    /// Its name in a grid.
    pub name: &'static str,
    /// Raised by every change that alters its seeded results.
    pub revision: u32,
    /// What it is and where it comes from.
    pub summary: &'static str,
    /// Its own parameters. A chosen decoder adds more.
    pub params: &'static [Param],
    /// The stop rule that applies when none is given.
    pub default_stop: StopRule,
    /// `None` if it never sees the instance: its decoder or its program's input decides.
    pub(crate) support: Option<Support>,
    /// `None` for an outside program.
    pub(crate) run: Option<Search>,
}

/// A way to turn a vector of reals into routes.
#[derive(Debug)]
pub struct DecoderKind {
    /// Its name in a grid.
    pub name: &'static str,
    /// Raised by every change that alters what a position decodes to.
    pub revision: u32,
    /// What it is and where it comes from.
    pub summary: &'static str,
    /// Its parameters.
    pub params: &'static [Param],
    pub(crate) support: Support,
    pub(crate) build: for<'p> fn(&'p DenseProblem, &Params) -> Box<dyn Decoder + Send + 'p>,
}

/// An algorithm with all its parameters and its stop rule. An instance and a seed make it a run.
#[derive(Clone, Debug)]
pub struct Configuration {
    pub(crate) algorithm: &'static Algorithm,
    pub(crate) decoder: Option<&'static DecoderKind>,
    pub(crate) params: Params,
    pub(crate) stop: StopRule,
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
        self.stop
    }

    /// The outside program, if the algorithm is `command` or a rival.
    pub fn program(&self) -> Option<&Program> {
        self.program.as_deref()
    }

    /// The names of its algorithm and its decoder, which a worker must have.
    pub fn parts(&self) -> impl Iterator<Item = &'static str> {
        std::iter::once(self.algorithm.name).chain(self.decoder.map(|decoder| decoder.name))
    }

    /// Starts at 1, and rises whenever the revision of the algorithm or of its decoder does.
    pub fn revision(&self) -> u32 {
        self.algorithm.revision + self.decoder.map_or(0, |decoder| decoder.revision - 1)
    }

    /// Whether its search holds a distance for every pair of nodes, however many there are.
    #[doc(hidden)]
    pub fn needs_matrix(&self) -> bool {
        matches!(self.algorithm.run, Some(Search::Dense(_)))
    }

    /// Whether it can work on `instance`.
    pub fn fits(&self, instance: &Instance) -> Result<(), Misfit> {
        if let Some(support) =
            self.algorithm.support.or(self.program().map(|program| program.input.support()))
        {
            support
                .check(instance, &self.params)
                .map_err(|reason| Misfit(format!("it {reason}")))?;
        }
        let Some(DecoderKind { name, support, .. }) = self.decoder else { return Ok(()) };
        support
            .check(instance, &self.params)
            .map_err(|reason| Misfit(format!("decoder {name} {reason}")))
    }

    /// Runs the search on the calling thread.
    pub fn solve(&self, problem: &Problem, seed: u64, host: &dyn Host) -> Result<Outcome, Misfit> {
        let search = self
            .algorithm
            .run
            .ok_or_else(|| Misfit("only a worker runs an outside program".to_owned()))?;
        self.fits(problem.instance())?;
        let mut monitor = Monitor::new(self.stop, host);
        match search {
            Search::Dense(search) => {
                search(monitor.untimed(|| problem.dense()), self, seed, &mut monitor)
            }
            Search::Sparse(search) => search(problem, self, seed, &mut monitor),
        }
        let mut outcome = monitor.finish();
        if let Some(deterrent) = problem.deterrent {
            deterrent.amend(problem.instance(), &mut outcome);
        }
        Ok(outcome)
    }

    pub(crate) fn decoder<'p>(&self, problem: &'p DenseProblem) -> Box<dyn Decoder + Send + 'p> {
        let kind = self.decoder.expect("an optimiser that decodes declares `decoder`");
        (kind.build)(problem, &self.params)
    }
}
