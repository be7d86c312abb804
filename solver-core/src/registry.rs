//! The list of algorithms and decoders, and how a choice of them becomes a run.

use crate::{
    Host, Instance, Outcome, Param, ParamError, Params, Problem, Program, StopRule,
    decoders::{self, Decoder},
    h_pso, optimisers,
    search::Monitor,
    selective, suggestion,
};

/// Every algorithm.
pub static ALGORITHMS: &[&Algorithm] = &[
    &optimisers::glnpso::GLNPSO,
    &optimisers::pso::PSO,
    &optimisers::mcpso::MCPSO,
    &optimisers::ga::GA,
    &h_pso::H_PSO,
    &selective::MOPSO,
    &selective::EXACT_FRONT,
    &crate::sisr::SISR,
    &crate::program::COMMAND,
];

/// Every decoder.
pub static DECODERS: &[&DecoderKind] = &[
    &decoders::sr::SR1,
    &decoders::sr::SR2,
    &decoders::sd::SD1,
    &decoders::sd::SD2,
    &decoders::sd::SD3,
    &decoders::vehicle_order::VEHICLE_ORDER,
];

const DECODER_NAMES: [&str; DECODERS.len()] = {
    let mut names = [""; DECODERS.len()];
    let mut index = 0;
    while index < names.len() {
        names[index] = DECODERS[index].name;
        index += 1;
    }
    names
};

/// The `decoder` parameter of a real-valued optimiser.
pub(crate) const fn decoder_param(default: &'static str) -> Param {
    Param::choice("decoder", default, &DECODER_NAMES).ours("How a position becomes routes")
}

/// Why an algorithm or decoder cannot work on an instance.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Misfit(pub(crate) String);

type Search = fn(&Problem, &Configuration, u64, &mut Monitor);
type Fits = fn(&Instance, &Params) -> Result<(), Misfit>;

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
    pub(crate) fits: Fits,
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
    pub(crate) fits: Fits,
    pub(crate) build: for<'p> fn(&'p Problem, &Params) -> Box<dyn Decoder + Send + 'p>,
}

impl Algorithm {
    /// Looks an algorithm up; the error suggests the likely name.
    pub fn named(name: &str) -> Result<&'static Self, String> {
        ALGORITHMS.iter().copied().find(|algorithm| algorithm.name == name).ok_or_else(|| {
            let hint = suggestion(name, ALGORITHMS.iter().map(|algorithm| algorithm.name));
            format!("unknown algorithm `{name}`; {hint}")
        })
    }

    /// The decoder that `given` selects, if this algorithm takes one.
    fn decoder(&self, given: &Params) -> Result<Option<&'static DecoderKind>, ParamError> {
        let Some(param) = self.params.iter().find(|param| param.name == "decoder") else {
            return Ok(None);
        };
        let name = value_of(param, given)?;
        Ok(DECODERS.iter().copied().find(|decoder| name == decoder.name))
    }

    /// The parameters that apply with the decoder that `given` selects.
    pub fn params_for(&self, given: &Params) -> Result<Vec<&'static Param>, ParamError> {
        let of_decoder = self.decoder(given)?.map_or(&[][..], |decoder| decoder.params);
        Ok(self.params.iter().chain(of_decoder).collect())
    }

    /// Checks `given` and fills in the defaults. An empty `stop` means the algorithm's own.
    pub fn configure(
        &'static self,
        given: &Params,
        stop: StopRule,
    ) -> Result<Configuration, ParamError> {
        if self.run.is_none() {
            let program = Program::from_params(given, stop)?;
            let params = program.to_params();
            return Ok(Configuration {
                algorithm: self,
                decoder: None,
                params,
                stop,
                program: Some(Box::new(program)),
            });
        }
        let declared = self.params_for(given)?;
        let decoder = self.decoder(given)?;
        if let Some(name) = given.0.keys().find(|key| declared.iter().all(|p| p.name != *key)) {
            let with = decoder.map_or(String::new(), |d| format!(" with decoder {}", d.name));
            let hint = match name.as_str() {
                "iterations" | "evaluations" | "stall" | "seconds" => {
                    "it belongs in [stop]".to_owned()
                }
                _ => suggestion(name, declared.iter().map(|param| param.name)),
            };
            let message = format!("{}{with} has no parameter `{name}`; {hint}", self.name);
            return Err(ParamError { name: name.clone(), message });
        }
        let resolved = declared.iter().map(|param| Ok((param.name, value_of(param, given)?)));
        Ok(Configuration {
            algorithm: self,
            decoder,
            params: resolved.collect::<Result<_, _>>()?,
            stop: if stop == StopRule::NONE { self.default_stop } else { stop },
            program: None,
        })
    }
}

fn value_of(param: &Param, given: &Params) -> Result<serde_json::Value, ParamError> {
    given.0.get(param.name).map_or(Ok(param.default_value()), |value| param.normalise(value))
}

/// An algorithm with all its parameters and its stop rule. An instance and a seed make it a run.
#[derive(Clone, Debug)]
pub struct Configuration {
    algorithm: &'static Algorithm,
    decoder: Option<&'static DecoderKind>,
    params: Params,
    stop: StopRule,
    program: Option<Box<Program>>,
}

impl Configuration {
    /// Reads the stored form: a name and two JSON objects.
    pub fn from_json(algorithm: &str, params: &str, stop: &str) -> Result<Self, String> {
        let params = serde_json::from_str(params).map_err(|e| format!("bad parameters: {e}"))?;
        let stop = serde_json::from_str(stop).map_err(|e| format!("bad stop rule: {e}"))?;
        Algorithm::named(algorithm)?.configure(&params, stop).map_err(|error| error.message)
    }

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

    /// The outside program, if the algorithm is `command`.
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

    /// Whether it can work on `instance`.
    pub fn fits(&self, instance: &Instance) -> Result<(), Misfit> {
        (self.algorithm.fits)(instance, &self.params)
            .map_err(|Misfit(reason)| Misfit(format!("it {reason}")))?;
        let Some(decoder) = self.decoder else { return Ok(()) };
        (decoder.fits)(instance, &self.params)
            .map_err(|Misfit(reason)| Misfit(format!("decoder {} {reason}", decoder.name)))
    }

    /// Runs the search on the calling thread.
    pub fn solve(&self, problem: &Problem, seed: u64, host: &dyn Host) -> Result<Outcome, Misfit> {
        let search =
            self.algorithm.run.ok_or_else(|| Misfit("only a worker runs a command".to_owned()))?;
        self.fits(problem.instance())?;
        let mut monitor = Monitor::new(self.stop, host);
        search(problem, self, seed, &mut monitor);
        Ok(monitor.finish())
    }

    pub(crate) fn decoder<'p>(&self, problem: &'p Problem) -> Box<dyn Decoder + Send + 'p> {
        let kind = self.decoder.expect("an optimiser that decodes declares `decoder`");
        (kind.build)(problem, &self.params)
    }
}
