//! Fills the placeholders in an outside program's command and output pattern.

use serde_json::Value;

use crate::{Clock, Convention, InputForm, Instance, Program, StopRule, fill_template, suggestion};

/// Every run has a value for these, except for limits that its stop rule lacks.
pub(super) const RUN_PLACEHOLDERS: [&str; 7] =
    ["instance", "output", "seed", "seconds", "iterations", "evaluations", "stall"];

/// These give an instance's distance convention. A program's parameter of the same name takes precedence.
pub(super) const DISTANCE_PLACEHOLDERS: [&str; 2] = ["distances", "round"];

/// The file of the solution to start from. A program's parameter of the same name takes precedence.
const INITIAL: &str = "initial";

/// The value of `threads`. A program's parameter of the same name takes precedence.
const THREADS: &str = "threads";

impl Program {
    /// The program and its arguments for one run. `{distances}` and `{round}` stay as they are, since
    /// they depend on the instance.
    pub fn arguments(&self, stop: StopRule, seed: u64) -> Result<Vec<String>, String> {
        self.fill_command(stop, seed, |key| format!("{{{key}}}"))
    }

    /// The program and its arguments for one run on this instance.
    pub fn arguments_for(
        &self,
        instance: &Instance,
        stop: StopRule,
        seed: u64,
    ) -> Result<Vec<String>, String> {
        self.fill_command(stop, seed, |key| match key {
            "round" => u8::from(instance.distances == Convention::Round.distances()).to_string(),
            _ => instance.distances_name(),
        })
    }

    /// The program and its arguments for one run on the file `instance`, under [`InputForm::Bytes`].
    #[doc(hidden)]
    pub fn arguments_for_file(
        &self,
        instance: &str,
        stop: StopRule,
        seed: u64,
    ) -> Result<Vec<String>, String> {
        let value = |key: &str| match key {
            "instance" => Ok(instance.to_owned()),
            _ => self.value_of(key, stop, seed),
        };
        self.command.iter().map(|text| fill_template(text, value)).collect()
    }

    /// `output` for one run.
    pub fn output_pattern(&self, stop: StopRule, seed: u64) -> Result<Option<String>, String> {
        let fill = |text| fill_template(text, |key| self.value_of(key, stop, seed));
        self.output.as_deref().map(fill).transpose()
    }

    /// Whether some argument has this placeholder.
    pub fn has_placeholder(&self, placeholder: &str) -> bool {
        let fail_on_match =
            |key: &str| if key == placeholder { Err(String::new()) } else { Ok(String::new()) };
        self.command.iter().any(|argument| fill_template(argument, fail_on_match).is_err())
    }

    /// Whether its command names the file of a solution to start from.
    #[doc(hidden)]
    pub fn names_initial(&self) -> bool {
        self.has_placeholder(INITIAL) && !self.extra_params.contains_key(INITIAL)
    }

    /// The former name of [`Self::has_placeholder`].
    #[deprecated = "renamed to `has_placeholder`"]
    pub fn names(&self, placeholder: &str) -> bool {
        self.has_placeholder(placeholder)
    }

    fn fill_command(
        &self,
        stop: StopRule,
        seed: u64,
        distance_value: impl Fn(&str) -> String,
    ) -> Result<Vec<String>, String> {
        let value = |key: &str| match self.is_distance_key(key) {
            true => Ok(distance_value(key)),
            false => self.value_of(key, stop, seed),
        };
        self.command.iter().map(|text| fill_template(text, value)).collect()
    }

    pub(super) fn is_distance_key(&self, key: &str) -> bool {
        DISTANCE_PLACEHOLDERS.contains(&key)
            && !self.extra_params.contains_key(key)
            && self.input != InputForm::Bytes
    }

    pub(super) fn value_of(&self, key: &str, stop: StopRule, seed: u64) -> Result<String, String> {
        let limit = match key {
            "instance" => return Ok(self.input_file().to_owned()),
            "output" => return Ok(Self::OUTPUT_FILE.to_owned()),
            "seed" => return Ok(seed.to_string()),
            "seconds" => stop.seconds.map(|seconds| seconds.to_string()),
            "iterations" => stop.iterations.map(|count| count.to_string()),
            "evaluations" => stop.evaluations.map(|count| count.to_string()),
            "stall" => stop.stall.map(|count| count.to_string()),
            _ => return self.extra_param(key, stop),
        };
        limit.ok_or_else(|| format!("`{{{key}}}` needs `{key}` in the stop rule"))
    }

    fn extra_param(&self, key: &str, stop: StopRule) -> Result<String, String> {
        match self.extra_params.get(key) {
            Some(Value::String(text)) => Ok(text.clone()),
            Some(other) => Ok(other.to_string()),
            None if key == Clock::WALL_LIMIT => {
                let limit = stop.seconds.filter(|_| self.clock == Clock::Wall);
                let missing = || format!("`{{{key}}}` needs `{key}` in the stop rule");
                limit.map(|seconds| seconds.to_string()).ok_or_else(missing)
            }
            None if key == THREADS => {
                let missing = || "`{threads}` needs `threads` beside `command`".to_owned();
                self.threads.map(|threads| threads.to_string()).ok_or_else(missing)
            }
            None if key == INITIAL && self.input != InputForm::Bytes => {
                Ok(self.initial_file().to_owned())
            }
            None if self.input == InputForm::Bytes && DISTANCE_PLACEHOLDERS.contains(&key) => {
                Err(format!(
                    "`{{{key}}}` has no value, since a grid with [checker] does not read its instances"
                ))
            }
            None => {
                let built_in = RUN_PLACEHOLDERS.into_iter().chain(DISTANCE_PLACEHOLDERS).chain([
                    INITIAL,
                    THREADS,
                    Clock::WALL_LIMIT,
                ]);
                let hint =
                    suggestion(key, built_in.chain(self.extra_params.keys().map(String::as_str)));
                Err(format!("`{{{key}}}` is no placeholder (a brace is written twice); {hint}"))
            }
        }
    }
}
