//! Parses and validates the parameters of `command`.

use std::collections::BTreeSet;

use super::placeholders::RUN_PLACEHOLDERS;
use crate::{
    InputForm, ParamError, Params, Program, StopRule, Termination, fill_template, suggestion,
};

/// The placeholders of a `progress` pattern. `{}` stands for any text.
const PROGRESS_PLACEHOLDERS: [&str; 5] = ["objective", "seconds", "milliseconds", "iterations", ""];

const MAX_BATCH: u32 = 10_000;

fn invalid<T>(name: &str, message: impl ToString) -> Result<T, ParamError> {
    Err(ParamError::new(name, message))
}

impl Program {
    pub(crate) fn from_params(
        given: &Params,
        Termination { rule: stop, clock }: Termination,
    ) -> Result<Self, ParamError> {
        if !given.0.contains_key("command") {
            let advice = "a command runs from a grid, with command = [\"solver\", \"{instance}\"]";
            return invalid("command", advice);
        }
        let program: Self = serde_json::from_value(serde_json::json!(given))
            .or_else(|error| invalid("command", error))?;
        let program = Self { clock, ..program };
        if program.command.first().is_none_or(String::is_empty) {
            return invalid("command", "`command` must start with a program");
        }
        if let Some(path) = program.files.keys().find(|path| !Self::is_safe_path(path)) {
            return invalid("files", format!("`{path}` cannot be a file of a run's folder"));
        }
        if program.grace_seconds.is_some_and(|grace| !(0.0..1e9).contains(&grace)) {
            return invalid("grace_seconds", "`grace_seconds` must be a number from 0 up");
        }
        if let Some(pattern) = &program.output {
            if program.has_placeholder("output") {
                let message = "`output` and the placeholder {output} name two files; keep one";
                return invalid("output", message);
            }
            if pattern.split('/').any(|part| ["", ".."].contains(&part)) {
                let message =
                    "`output` must be a name or a glob within the run's folder, such as \"*.sol\"";
                return invalid("output", message);
            }
        }
        if program.persistent && program.has_placeholder("seed") {
            let message = "a persistent program gets each run's seed on its standard input; \
                           remove {seed} from `command`";
            return invalid("command", message);
        }
        if program.threads.is_some_and(|threads| !(1..=1 << 16).contains(&threads)) {
            return invalid("threads", "`threads` must be from 1 to 65536");
        }
        let is_count = |gpus: f64| (1.0..=1024.0).contains(&gpus) && gpus.fract() == 0.0;
        if program.gpus.is_some_and(|gpus| !is_count(gpus) && !(0.001..1.0).contains(&gpus)) {
            return invalid(
                "gpus",
                "`gpus` is a whole number up to 1024, or a share of one such as 0.25",
            );
        }
        program.validate_batch().or_else(|error| invalid("batch", error))?;
        program.validate_placeholders(stop)?;
        if let Some(pattern) = &program.progress {
            validate_progress(pattern).or_else(|error| invalid("progress", error))?;
        }
        Ok(program)
    }

    fn validate_batch(&self) -> Result<(), String> {
        let Some(size) = self.batch else { return Ok(()) };
        let has_output = self.output.is_some() || self.has_placeholder("output");
        let error = match self.input {
            _ if !(1..=MAX_BATCH).contains(&size) => &format!("must be from 1 to {MAX_BATCH}"),
            _ if !self.persistent => "needs `persistent = true`",
            InputForm::Bytes => "needs instances that vrplab reads, so it cannot go with [checker]",
            InputForm::Vrplib | InputForm::Cvrplib => "gives the instances as JSON; remove `input`",
            _ if has_output => "has its own file of answers; remove `output` and {output}",
            _ if self.progress.is_some() => "has no progress for each run; remove `progress`",
            InputForm::Json => return Ok(()),
        };
        Err(format!("`batch` {error}"))
    }

    fn validate_placeholders(&self, stop: StopRule) -> Result<(), ParamError> {
        let mut used = BTreeSet::new();
        let arguments = self.command.iter().map(|argument| (argument, "command"));
        for (template, key) in arguments.chain(self.output.iter().zip(["output"])) {
            let filled = fill_template(template, |name| {
                used.insert(name.to_owned());
                if key == "command" && self.is_distance_key(name) {
                    return Ok(String::new());
                }
                self.value_of(name, stop, 0)
            });
            filled.or_else(|error| invalid(key, error))?;
        }
        for name in self.extra_params.keys().map(String::as_str) {
            if RUN_PLACEHOLDERS.contains(&name) || ["algorithm", "name"].contains(&name) {
                let advice = "seeds go in `seeds` and limits in [stop], or else rename it";
                return invalid(name, format!("`{name}` is taken; {advice}"));
            }
            if !used.contains(name) && !self.persistent {
                let message = format!("`{name}` would have no effect; put {{{name}}} in `command`");
                return invalid(name, message);
            }
        }
        Ok(())
    }
}

fn validate_progress(pattern: &str) -> Result<(), String> {
    let mut used = BTreeSet::new();
    fill_template(pattern, |key| {
        if !PROGRESS_PLACEHOLDERS.contains(&key) {
            let hint = suggestion(key, PROGRESS_PLACEHOLDERS.into_iter().filter(|k| !k.is_empty()));
            return Err(format!(
                "`{{{key}}}` has no meaning in `progress`, where {{}} stands for any text; {hint}"
            ));
        }
        match key.is_empty() || used.insert(key.trim_start_matches("milli").to_owned()) {
            true => Ok(String::new()),
            false => Err(format!("`progress` has two placeholders for the {key}")),
        }
    })?;
    if !used.contains("objective") || pattern.contains(['\n', '\r', '\0']) || pattern.len() > 1000 {
        let example = "\"best {objective} after {seconds} s\"";
        return Err(format!("`progress` is one line with {{objective}} in it, such as {example}"));
    }
    Ok(())
}
