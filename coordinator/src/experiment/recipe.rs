//! A configuration in the form that decides a run's id.

use serde::{Deserialize, Serialize};
use vrplab_solver_core::{
    Configuration, DECODERS, InputForm, Param, Params, Program, Rival, Termination,
};

use super::{RunId, first_release};

/// The key of the reference score in a stored stop rule.
pub const PASSMARK_KEY: &str = "passmark";

/// The key that a stored stop rule has if its `seconds` are on the wall clock.
pub const CLOCK_KEY: &str = "clock";

/// A configuration as it is hashed and sent.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Recipe {
    pub algorithm: String,
    pub revision: u32,
    /// Without the later parameters that are at their defaults, so adding one changes no id.
    pub params: String,
    /// The stop rule, with the PassMark score for which its seconds hold if they are scaled.
    pub stop: String,
}

/// The algorithm or the decoder of a configuration.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct RecipeComponent {
    pub name: &'static str,
    pub revision: u32,
    /// What a worker must support: the part's parameters in the recipe, and its program's options and package.
    pub params: Vec<String>,
    /// Whether it is a program that gets its instance as VRPLIB.
    pub reads_vrplib: bool,
}

/// The name, revision and parameters of the algorithm and of its decoder.
fn declarations(
    configuration: &Configuration,
) -> impl Iterator<Item = (&'static str, u32, &'static [Param])> {
    let algorithm = configuration.algorithm();
    let decoders =
        DECODERS.iter().filter(|decoder| configuration.parts().any(|part| part == decoder.name));
    let decoders = decoders.map(|decoder| (decoder.name, decoder.revision, decoder.params));
    [(algorithm.name, algorithm.revision, algorithm.params)].into_iter().chain(decoders)
}

fn was_in_first_release(part: &str, param: &str) -> bool {
    first_release::parameters(part).any(|name| name == param)
}

/// The parameters that are part of a run's id: those of the first release, and later ones that are not at
/// their defaults.
fn id_params(
    configuration: &Configuration,
    was_in_first_release: impl Fn(&str, &str) -> bool,
) -> Params {
    let mut params = configuration.params().clone();
    for (part, _, declared) in declarations(configuration) {
        for later in declared.iter().filter(|param| !was_in_first_release(part, param.name)) {
            if params.0[later.name] == later.default_value() {
                params.0.remove(later.name);
            }
        }
    }
    params
}

impl RecipeComponent {
    pub fn all_of(configuration: &Configuration) -> Vec<Self> {
        let (in_id, program) =
            (id_params(configuration, was_in_first_release), configuration.program());
        let reads_vrplib = program
            .is_some_and(|program| matches!(program.input, InputForm::Vrplib | InputForm::Cvrplib));
        // How a rival's adapter is run is up to each worker.
        let command = program.filter(|program| program.rival.is_none());
        let part = |(name, revision, declared): (_, _, &'static [Param])| {
            let names = declared.iter().map(|param| param.name);
            let names = names.filter(|&name| in_id.0.contains_key(name));
            let names = names.chain(command.into_iter().flat_map(Program::required_capabilities));
            let package = Rival::named(name).map(|rival| rival.requirement(configuration.params()));
            let params = names.map(str::to_owned).chain(package).collect();
            Self { name, revision, params, reads_vrplib }
        };
        declarations(configuration).map(part).collect()
    }
}

impl From<&Configuration> for Recipe {
    fn from(configuration: &Configuration) -> Self {
        Self {
            algorithm: configuration.algorithm().name.to_owned(),
            revision: configuration.revision(),
            params: id_params(configuration, was_in_first_release).to_json(),
            stop: configuration.termination().to_json(),
        }
    }
}

impl Recipe {
    /// The configuration that it describes, or `None` if this build would describe that otherwise.
    pub fn configuration(&self) -> anyhow::Result<Option<Configuration>> {
        let (stop, reference) = self.stop_and_reference()?;
        let configuration =
            Configuration::from_json(&self.algorithm, &self.params, &stop.to_json())
                .map_err(anyhow::Error::msg)?;
        let mut rebuilt = Self::from(&configuration);
        rebuilt.set_stop(configuration.termination(), reference);
        Ok((rebuilt == *self).then_some(configuration))
    }

    /// Whether the two differ at most in their stop rules.
    pub fn has_solver_of(&self, other: &Self) -> bool {
        (&self.algorithm, self.revision, &self.params)
            == (&other.algorithm, other.revision, &other.params)
    }

    /// A scaled time limit differs from a plain one, so the reference score is a part of the id.
    pub fn set_stop(&mut self, stop: Termination, reference: Option<f64>) {
        self.stop = stop.to_json();
        if let Some(score) = reference.filter(|_| stop.rule.seconds.is_some()) {
            self.stop.pop();
            self.stop += &format!(",\"{PASSMARK_KEY}\":{}}}", serde_json::json!(score));
        }
    }

    pub fn stop_and_reference(&self) -> anyhow::Result<(Termination, Option<f64>)> {
        let mut limits: serde_json::Map<_, _> = serde_json::from_str(&self.stop)?;
        let reference = limits.remove(PASSMARK_KEY).and_then(|score| score.as_f64());
        Ok((serde_json::from_value(limits.into())?, reference))
    }

    /// A run's id: a hash of all that decides its result, including the id of the run that it starts from.
    pub fn run_id(&self, instance_hash: &str, seed: u64, start: Option<RunId>) -> RunId {
        let Self { algorithm, revision, params, stop } = self;
        let start = start.map_or(String::new(), |start| format!("\n{start}"));
        RunId::of(&format!(
            "{algorithm}\n{revision}\n{params}\n{stop}\n{instance_hash}\n{seed}{start}"
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sisr(params: &str) -> Configuration {
        Configuration::from_json("sisr", params, "{}").unwrap()
    }

    #[test]
    fn a_later_parameter_is_in_the_id_only_away_from_its_default() {
        // As if `mean_removed` had been the only one at first.
        let in_id = |params| id_params(&sisr(params), |_, name| name == "mean_removed").to_json();
        assert_eq!(in_id("{}"), r#"{"mean_removed":10.0}"#);
        assert_eq!(in_id(r#"{"split_rate":0.5,"reshape":true}"#), in_id("{}"));
        let changed = in_id(r#"{"split_rate":0}"#);
        assert_eq!(changed, r#"{"mean_removed":10.0,"split_rate":0.0}"#);
        assert_eq!(sisr(&changed).params(), sisr(r#"{"split_rate":0}"#).params());
    }

    #[test]
    fn a_decoders_later_parameter_is_treated_alike() {
        let configuration = Configuration::from_json("ga", r#"{"decoder":"sd3"}"#, "{}").unwrap();
        let mut expected = configuration.params().clone();
        assert!(expected.0.remove("radius").is_some());
        assert_eq!(
            id_params(&configuration, |part, name| (part, name) != ("sd3", "radius")),
            expected
        );
    }
}
