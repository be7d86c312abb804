//! Other people's solvers, which a worker runs through an adapter that is built in.

use serde_json::json;

use crate::{Algorithm, InputForm, Param, ParamError, Params, Program, Termination};

/// A solver from a Python package.
#[derive(Debug)]
pub struct Rival {
    /// Its name, parameters and features.
    pub algorithm: Algorithm,
    /// Its package on PyPI.
    pub package: &'static str,
    /// The prefix of the package versions that the adapter supports, such as `0.14`.
    pub(crate) supported_version: &'static str,
    /// A warning that tables print after the solver's name.
    pub caveat: Option<&'static str>,
    /// Whether the solver's time limit includes time spent waiting for a core.
    pub counts_wall_clock: bool,
    /// Whether its adapter stays loaded between runs.
    pub(crate) persistent: bool,
    /// The name and source of the adapter, and then of the scripts that the adapter imports.
    pub scripts: &'static [(&'static str, &'static str)],
    /// Each combination of stop limits that the solver supports.
    pub(crate) stop_rules: &'static [&'static [&'static str]],
}

impl PartialEq for Rival {
    fn eq(&self, other: &Self) -> bool {
        self.algorithm.name == other.algorithm.name
    }
}

impl Rival {
    /// The version of its package is a parameter, and so a part of each run's id.
    pub const VERSION: Param = Param::text("version", "installed")
        .ours("The version of its package; name one if only the workers have it");

    /// On thousands of stops, a solver needs minutes before its own clock starts.
    const GRACE_SECONDS: f64 = 600.0;

    /// The package with the version that these parameters have, as pip writes it.
    pub fn requirement(&self, params: &Params) -> String {
        format!("{}=={}", self.package, params.choice(&Self::VERSION))
    }

    /// A warning if the adapter does not support this version of the package.
    #[doc(hidden)]
    pub fn version_warning(&self, version: &str) -> Option<String> {
        let Self { package, supported_version: supported, .. } = self;
        (!format!("{version}.").starts_with(&format!("{supported}."))).then(|| {
            format!(
                "{} supports {package} {supported}.x, not {version}, so it may fail or do worse than it should. \
                 To get a supported version: pip install \"{package}=={supported}.*\"",
                self.algorithm.name
            )
        })
    }

    pub(crate) fn program(
        &'static self,
        params: &Params,
        Termination { rule: stop, clock }: Termination,
    ) -> Result<Program, ParamError> {
        let limits = json!(stop);
        let given =
            Vec::from_iter(limits.as_object().into_iter().flatten().map(|(name, _)| name.as_str()));
        let is_given = |rule: &&[&str]| {
            rule.len() == given.len() && given.iter().all(|name| rule.contains(name))
        };
        if !self.stop_rules.iter().any(is_given) {
            let choices = Vec::from_iter(self.stop_rules.iter().map(|rule| rule.join(" with ")));
            let message = format!(
                "{} cannot stop by {}; it can by {}",
                self.algorithm.name,
                given.join(" with "),
                choices.join(", or ")
            );
            return Err(ParamError::new("stop", message));
        }
        let mut solver_params = params.clone();
        solver_params.0.remove(Self::VERSION.name);
        let (script, requirement) = (self.scripts[0].0, self.requirement(params));
        let literal = |text: &str| text.replace('{', "{{").replace('}', "}}");
        let (command, extra_params) = if self.persistent {
            let command = ["python3", script, "--persistent", "{output}", &literal(&requirement)];
            (command.map(str::to_owned).into(), solver_params.0)
        } else {
            let settings =
                json!({ "params": solver_params, "stop": limits, "requirement": requirement });
            let settings = literal(&settings.to_string());
            let seconds = stop.seconds.unwrap_or(f64::INFINITY).to_string();
            let command =
                ["python3", script, "{instance}", "{output}", &seconds, "{seed}", &settings];
            (command.map(str::to_owned).into(), Default::default())
        };
        Ok(Program {
            command,
            input: InputForm::Json,
            grace_seconds: Some(Self::GRACE_SECONDS),
            rival: Some(self),
            clock,
            files: Default::default(),
            memory_mb: None,
            output: None,
            persistent: self.persistent,
            batch: None,
            threads: None,
            gpus: None,
            progress: None,
            hashes: Default::default(),
            extra_params,
        })
    }
}
