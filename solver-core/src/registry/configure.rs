//! Validates the names and values that a user gives, and builds a configuration from them.

use serde_json::Value;

use super::{ALGORITHMS, DECODERS, RIVALS};
use crate::{
    Algorithm, Configuration, DecoderKind, Param, ParamError, Params, Program, Rival, StopRule,
    Termination,
    algorithms::solutions::SOLUTIONS,
    search::{AUTO, ParamKind},
    suggestion,
};

impl Rival {
    /// The rival that an algorithm's name stands for, if any.
    pub fn named(name: &str) -> Option<&'static Self> {
        RIVALS.iter().copied().find(|rival| rival.algorithm.name == name)
    }
}

impl Algorithm {
    /// The name under which a grid takes solutions that were made elsewhere.
    pub const SOLUTIONS: &str = "solutions";

    /// Our algorithms, the rivals, and `solutions`.
    #[doc(hidden)]
    pub fn all() -> impl Iterator<Item = &'static Self> {
        let rivals = RIVALS.iter().map(|rival| &rival.algorithm);
        ALGORITHMS.iter().copied().chain(rivals).chain([&SOLUTIONS])
    }

    /// Looks an algorithm up; the error suggests the likely name.
    pub fn named(name: &str) -> Result<&'static Self, String> {
        Self::all().find(|algorithm| algorithm.name == name).ok_or_else(|| {
            let known = Self::all().map(|algorithm| algorithm.name);
            let hint = suggestion(&name.to_lowercase().replace("-ii", "2"), known);
            format!("unknown algorithm `{name}`; {hint}")
        })
    }

    /// The decoder that `given` selects, if this algorithm takes one.
    fn decoder(&self, given: &Params) -> Result<Option<&'static DecoderKind>, ParamError> {
        let is_decoder = |param: &&Param| matches!(param.kind, ParamKind::Decoder { .. });
        let Some(param) = self.params.iter().find(is_decoder) else { return Ok(None) };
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
        self.configure_until(given, stop.into())
    }

    /// As [`Self::configure`], with a choice of clock.
    pub fn configure_until(
        &'static self,
        given: &Params,
        stop: Termination,
    ) -> Result<Configuration, ParamError> {
        if self.name == Program::ALGORITHM {
            let program = Program::from_params(given, stop)?;
            let (params, program) = (program.to_params(), Some(Box::new(program)));
            return Ok(Configuration { algorithm: self, decoder: None, params, stop, program });
        }
        if self.name == Self::SOLUTIONS {
            let (params, stop) = (given.clone(), Termination::default());
            let configuration =
                Configuration { algorithm: self, decoder: None, params, stop, program: None };
            if given.0.len() != 1 || configuration.files().len() != 1 {
                let advice =
                    "`solutions` runs from a grid, with params = { path = \"./routes.jsonl\" }";
                return Err(ParamError::new("path", advice));
            }
            return Ok(configuration);
        }
        let declared = self.params_for(given)?;
        let decoder = self.decoder(given)?;
        if let Some(name) = given.0.keys().find(|key| declared.iter().all(|p| p.name != *key)) {
            let with = decoder.map_or(String::new(), |d| format!(" with decoder {}", d.name));
            let hint = match name.as_str() {
                "iterations" | "evaluations" | "stall" | "seconds" | "wall_seconds" => {
                    "it belongs in [stop]".to_owned()
                }
                _ => suggestion(name, declared.iter().map(|param| param.name)),
            };
            let message = format!("{}{with} has no parameter `{name}`; {hint}", self.name);
            return Err(ParamError::new(name, message));
        }
        let resolved = declared.iter().map(|param| Ok((param.name, value_of(param, given)?)));
        let params: Params = resolved.collect::<Result<_, _>>()?;
        let stop = if stop.rule == StopRule::NONE { self.default_stop.into() } else { stop };
        let program = Rival::named(self.name)
            .map(|rival| rival.program(&params, stop).map(Box::new))
            .transpose()?;
        Ok(Configuration { algorithm: self, decoder, params, stop, program })
    }
}

fn value_of(param: &Param, given: &Params) -> Result<Value, ParamError> {
    given.0.get(param.name).map_or(Ok(param.default_value()), |value| param.normalise(value))
}

impl Configuration {
    /// Reads the stored form: a name and two JSON objects.
    pub fn from_json(algorithm: &str, params: &str, stop: &str) -> Result<Self, String> {
        let params = serde_json::from_str(params).map_err(|e| format!("bad parameters: {e}"))?;
        let stop = serde_json::from_str(stop).map_err(|e| format!("bad stop rule: {e}"))?;
        Algorithm::named(algorithm)?.configure_until(&params, stop).map_err(|error| error.message)
    }
}

impl Param {
    fn options(&self) -> Vec<&'static str> {
        match self.kind {
            ParamKind::Choice { options, .. } => options.to_vec(),
            ParamKind::Decoder { .. } => DECODERS.iter().map(|decoder| decoder.name).collect(),
            _ => Vec::new(),
        }
    }

    /// The allowed values, in words.
    pub fn allowed(&self) -> String {
        match self.kind {
            ParamKind::Count { default: None, min, max } => {
                format!("an integer from {min} to {max}, or auto")
            }
            ParamKind::Count { min, max, .. } => format!("an integer from {min} to {max}"),
            ParamKind::Real { min, max, .. } => format!("a number from {min} to {max}"),
            ParamKind::Flag { .. } => "true or false".to_owned(),
            ParamKind::Text { .. } => "text".to_owned(),
            ParamKind::Choice { .. } | ParamKind::Decoder { .. } => self.options().join(", "),
        }
    }

    /// Validates a value and returns its canonical form, so that `2` and `2.0` give the same run id.
    fn normalise(&self, value: &Value) -> Result<Value, ParamError> {
        let name = self.name;
        let accepted = match self.kind {
            ParamKind::Count { default: None, .. } if value == AUTO => Some(value.clone()),
            ParamKind::Count { min, max, .. } => value
                .as_f64()
                .filter(|v| v.fract() == 0.0 && (min as f64..=max as f64).contains(v))
                .map(|v| Value::from(v as u64)),
            // Adding zero turns -0.0 into 0.0.
            ParamKind::Real { min, max, .. } => {
                value.as_f64().filter(|v| (min..=max).contains(v)).map(|v| Value::from(v + 0.0))
            }
            ParamKind::Flag { .. } => value.as_bool().map(Value::from),
            ParamKind::Text { .. } => value.as_str().map(Value::from),
            ParamKind::Choice { .. } | ParamKind::Decoder { .. } => {
                value.as_str().filter(|v| self.options().contains(v)).map(Value::from)
            }
        };
        accepted.ok_or_else(|| {
            let message = match self.kind {
                ParamKind::Choice { .. } | ParamKind::Decoder { .. } => {
                    let hint = suggestion(value.as_str().unwrap_or(""), self.options());
                    format!("`{name}` cannot be {value}; {hint}")
                }
                _ => format!("`{name}` must be {}, not {value}", self.allowed()),
            };
            ParamError::new(name, message)
        })
    }
}
