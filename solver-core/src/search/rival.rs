//! Other people's solvers, which a worker runs through an adapter that is built in.

use serde_json::json;

use super::params::Param;
use crate::{Algorithm, InputForm, ParamError, Params, Program, StopRule};

/// A solver from a Python package.
#[derive(Debug)]
pub struct Rival {
    /// Its name, parameters and features.
    pub algorithm: Algorithm,
    /// Its package on PyPI.
    pub package: &'static str,
    /// How the numbers of the versions that its adapter supports begin, such as `0.14`.
    pub(crate) series: &'static str,
    /// What a table must say of it, to follow its name.
    pub caveat: Option<&'static str>,
    /// Its time limit runs on while it waits for a core.
    pub counts_wall_clock: bool,
    /// The name and text of its adapter, and then of what that imports.
    pub scripts: &'static [(&'static str, &'static str)],
    /// Each set of stop limits that it can keep.
    pub(crate) stops: &'static [&'static [&'static str]],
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

    /// What to tell a user who is about to run this version of its package, unless it is supported.
    #[doc(hidden)]
    pub fn version_warning(&self, version: &str) -> Option<String> {
        let Self { package, series, .. } = self;
        (!format!("{version}.").starts_with(&format!("{series}."))).then(|| {
            format!(
                "{} supports {package} {series}.x, not {version}, so it may fail or do worse than it should. \
                 To get a supported version: pip install \"{package}=={series}.*\"",
                self.algorithm.name
            )
        })
    }

    pub(crate) fn program(
        &'static self,
        params: &Params,
        stop: StopRule,
    ) -> Result<Program, ParamError> {
        let limits = json!(stop);
        let given =
            Vec::from_iter(limits.as_object().into_iter().flatten().map(|(name, _)| name.as_str()));
        if !self
            .stops
            .iter()
            .any(|own| own.len() == given.len() && given.iter().all(|name| own.contains(name)))
        {
            let choices = Vec::from_iter(self.stops.iter().map(|own| own.join(" with ")));
            let message = format!(
                "{} cannot stop by {}; it can by {}",
                self.algorithm.name,
                given.join(" with "),
                choices.join(", or ")
            );
            return Err(ParamError { name: "stop".to_owned(), message });
        }
        let mut own = params.clone();
        own.0.remove(Self::VERSION.name);
        let settings =
            json!({ "params": own, "stop": limits, "requirement": self.requirement(params) });
        let seconds = stop.seconds.unwrap_or(f64::INFINITY).to_string();
        let settings = settings.to_string().replace('{', "{{").replace('}', "}}");
        let command =
            ["python3", self.scripts[0].0, "{instance}", "{output}", &seconds, "{seed}", &settings];
        Ok(Program {
            command: command.map(str::to_owned).into(),
            input: InputForm::Json,
            grace_seconds: Some(Self::GRACE_SECONDS),
            rival: Some(self),
            files: Default::default(),
            memory_mb: None,
            output: None,
            persistent: false,
            progress: None,
            hashes: Default::default(),
            own_params: Default::default(),
        })
    }
}
