//! The description of an outside program. A worker runs it.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::Support;
use crate::{
    Convention, Feature, Goal, Instance, ParamError, Params, StopRule, VehicleType, fill_template,
    formats::{write_json, write_vrplib, write_with_comment},
    model::MAX_MATRIX_NODES,
    suggestion,
};

/// The placeholders that every run has a value for, if its stop rule does.
const BUILT_IN: [&str; 7] =
    ["instance", "output", "seed", "seconds", "iterations", "evaluations", "stall"];

/// The placeholders for an instance's distance convention. A program's own parameter wins over them.
const OF_DISTANCES: [&str; 2] = ["distances", "round"];

/// What a pattern for progress may hold. `{}` stands for any text.
const IN_PROGRESS: [&str; 5] = ["objective", "seconds", "milliseconds", "iterations", ""];

/// Without `seconds`, a program is ended after an hour.
const PATIENCE: f64 = 3600.0;

/// The form in which a program gets its instance.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum InputForm {
    /// VRPLIB, with LKH-3's section for pickups.
    #[default]
    Vrplib,
    /// The same without the key `VEHICLES`, which CVRPLIB's files lack and some solvers refuse.
    Cvrplib,
    /// The JSON form, which holds every instance.
    Json,
}

impl InputForm {
    /// The instances that it can hold.
    pub(crate) fn support(self) -> Support {
        use Feature::*;
        const USE_JSON: &str = "gets VRPLIB, which cannot hold this instance; set input = \"json\"";
        // VRPLIB lacks this many from the front.
        const IN_JSON_ALONE: usize = 6;
        #[rustfmt::skip]
        const FEATURES: &[Feature] = &[
            PairedRequests, Penalties, SoftWindows, TravelTimes, SharedLocations, Profits,
            SingleStops, SeveralDepots, MixedFleet, Capacities, LimitedFleet, ServiceTimes, DurationLimits,
            DistanceMatrix, ForbiddenArcs, Pickups, TimeWindows, VehicleCosts, LeastCost, VehiclesFirst,
            AllowedClients, Prizes, Backhauls, Reloads, ReleaseTimes, Groups, OpenRoutes, ManyNodes,
        ];
        match self {
            Self::Vrplib | Self::Cvrplib => Support {
                handles: &FEATURES[IN_JSON_ALONE..],
                advice: const { &[(FEATURES.split_at(IN_JSON_ALONE).0, USE_JSON)] },
                // It cannot hold every mix of them, such as open routes with backhauls.
                limits: |instance, _| vrplib_input(instance).map(drop).ok_or(USE_JSON.to_owned()),
            },
            Self::Json => Support {
                limits: |instance, _| match instance.nodes.len() {
                    size if size > MAX_MATRIX_NODES && !instance.distances.is_euclidean() => {
                        Err(format!(
                            "gets JSON, which holds {} distances for at most {MAX_MATRIX_NODES} nodes",
                            instance.distances.name()
                        ))
                    }
                    _ => Ok(()),
                },
                ..Support::of(FEATURES)
            },
        }
    }
}

/// How to run an outside program. It is stored as the parameters of `command`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Program {
    /// The program and its arguments, with placeholders.
    pub command: Vec<String>,
    /// The SHA-256 of each file that it needs, by its path in the working folder.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub files: BTreeMap<String, String>,
    /// The form of its instance.
    #[serde(default)]
    pub input: InputForm,
    /// The most memory that its processes may hold together.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub memory_mb: Option<u64>,
    /// The time that it may take beyond the stop rule's `seconds`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub grace_seconds: Option<f64>,
    /// A glob for the file, in the working folder, in which it leaves its plan.
    #[serde(rename = "command.output", skip_serializing_if = "Option::is_none")]
    pub output: Option<String>,
    /// One process serves many runs, which it is sent on its standard input.
    #[serde(rename = "command.persistent", default, skip_serializing_if = "std::ops::Not::not")]
    pub persistent: bool,
    /// The pattern of the lines in its log that report a new best solution.
    #[serde(rename = "command.progress", skip_serializing_if = "Option::is_none")]
    pub progress: Option<String>,
    /// The SHA-256 of each program or script that the command names by its absolute path, as planned.
    #[serde(rename = "command.hashes", default, skip_serializing_if = "BTreeMap::is_empty")]
    pub hashes: BTreeMap<String, String>,
    /// The solver whose adapter it is.
    #[serde(skip)]
    #[doc(hidden)]
    pub rival: Option<&'static super::Rival>,
    #[serde(flatten)]
    pub(super) own_params: BTreeMap<String, Value>,
}

fn fault(name: &str, message: impl ToString) -> ParamError {
    ParamError { name: name.to_owned(), message: message.to_string() }
}

impl Program {
    /// The algorithm's name in a grid.
    pub const ALGORITHM: &str = "command";

    /// The parameters that describe the program rather than go to it.
    pub const KEYS: [&str; 5] = ["command", "files", "input", "memory_mb", "grace_seconds"];

    /// The stored name of `output`. The prefix keeps later keys apart from a program's own parameters.
    pub const OUTPUT_KEY: &str = "command.output";

    /// The stored name of `persistent`.
    pub const PERSISTENT_KEY: &str = "command.persistent";

    /// The stored name of `progress`.
    pub const PROGRESS_KEY: &str = "command.progress";

    /// The stored name of `hashes`.
    pub const HASHES_KEY: &str = "command.hashes";

    /// What it needs of a worker beyond the first release, as the names of parameters.
    #[doc(hidden)]
    pub const LATER_NEEDS: [&str; 6] = [
        Self::OUTPUT_KEY,
        "input = cvrplib",
        Self::PERSISTENT_KEY,
        Self::PROGRESS_KEY,
        "{distances}",
        Self::FLEETS_IN_VRPLIB,
    ];

    /// The need for VRPLIB with vehicles that differ in more than their depots, or have costs.
    #[doc(hidden)]
    pub const FLEETS_IN_VRPLIB: &str = "input = vrplib, with mixed fleets";

    /// Those of [`Self::LATER_NEEDS`] that it has on any instance.
    #[doc(hidden)]
    pub fn later_needs(&self) -> impl Iterator<Item = &'static str> {
        let needs = [
            self.output.is_some(),
            self.input == InputForm::Cvrplib,
            self.persistent,
            self.progress.is_some(),
            OF_DISTANCES.iter().any(|key| self.is_of_distances(key) && self.names(key)),
        ];
        Self::LATER_NEEDS
            .into_iter()
            .zip(needs)
            .filter_map(|(name, is_needed)| is_needed.then_some(name))
    }

    pub(crate) fn from_params(given: &Params, stop: StopRule) -> Result<Self, ParamError> {
        if !given.0.contains_key("command") {
            let advice = "a command runs from a grid, with command = [\"solver\", \"{instance}\"]";
            return Err(fault("command", advice));
        }
        let program: Self = serde_json::from_value(serde_json::json!(given))
            .map_err(|error| fault("command", error))?;
        if program.command.first().is_none_or(String::is_empty) {
            return Err(fault("command", "`command` must start with a program"));
        }
        if let Some(path) = program.files.keys().find(|path| !Self::is_safe_path(path)) {
            return Err(fault("files", format!("`{path}` cannot be a file of a run's folder")));
        }
        if program.grace_seconds.is_some_and(|grace| !(0.0..1e9).contains(&grace)) {
            return Err(fault("grace_seconds", "`grace_seconds` must be a number from 0 up"));
        }
        if let Some(pattern) = &program.output {
            if program.names("output") {
                return Err(fault(
                    "output",
                    "`output` and the placeholder {output} name two files; keep one",
                ));
            }
            if pattern.split('/').any(|part| ["", ".."].contains(&part)) {
                return Err(fault(
                    "output",
                    "`output` must be a name or a glob within the run's folder, such as \"*.sol\"",
                ));
            }
        }
        if program.persistent && program.names("seed") {
            return Err(fault(
                "command",
                "a persistent program gets each run's seed on its standard input; remove {seed} from `command`",
            ));
        }
        program.check_placeholders(stop)?;
        program
            .progress
            .as_deref()
            .map(check_progress)
            .transpose()
            .map_err(|error| fault("progress", error))?;
        Ok(program)
    }

    /// Whether a relative path stays inside the working folder, and clear of the run's own files.
    pub fn is_safe_path(path: &str) -> bool {
        let is_plain = |part: &str| !["", ".", ".."].contains(&part) && !part.contains('\0');
        path.split('/').all(is_plain) && !path.starts_with("vrplab-")
    }

    pub(crate) fn to_params(&self) -> Params {
        serde_json::from_value(serde_json::json!(self)).expect("a program is a JSON object")
    }

    fn check_placeholders(&self, stop: StopRule) -> Result<(), ParamError> {
        let mut used = BTreeSet::new();
        for (argument, key) in self
            .command
            .iter()
            .zip(std::iter::repeat("command"))
            .chain(self.output.iter().zip(["output"]))
        {
            let filled = fill_template(argument, |name| {
                used.insert(name.to_owned());
                if key == "command" && self.is_of_distances(name) {
                    return Ok(String::new());
                }
                self.value_of(name, stop, 0)
            });
            filled.map_err(|error| fault(key, error))?;
        }
        for name in self.own_params.keys() {
            if BUILT_IN.contains(&name.as_str()) || ["algorithm", "name"].contains(&name.as_str()) {
                return Err(fault(
                    name,
                    format!(
                        "`{name}` is taken; seeds go in `seeds` and limits in [stop], or else rename it"
                    ),
                ));
            }
            if !used.contains(name) && !self.persistent {
                let message = format!("`{name}` would have no effect; put {{{name}}} in `command`");
                return Err(fault(name, message));
            }
        }
        Ok(())
    }

    fn value_of(&self, key: &str, stop: StopRule, seed: u64) -> Result<String, String> {
        let limit = match key {
            "instance" => return Ok(self.input_file().to_owned()),
            "output" => return Ok(Self::OUTPUT_FILE.to_owned()),
            "seed" => return Ok(seed.to_string()),
            "seconds" => stop.seconds.map(|seconds| seconds.to_string()),
            "iterations" => stop.iterations.map(|count| count.to_string()),
            "evaluations" => stop.evaluations.map(|count| count.to_string()),
            "stall" => stop.stall.map(|count| count.to_string()),
            _ => return self.own_value(key),
        };
        limit.ok_or_else(|| format!("`{{{key}}}` needs `{key}` in the stop rule"))
    }

    fn own_value(&self, key: &str) -> Result<String, String> {
        match self.own_params.get(key) {
            Some(Value::String(text)) => Ok(text.clone()),
            Some(other) => Ok(other.to_string()),
            None => {
                let known = BUILT_IN
                    .into_iter()
                    .chain(OF_DISTANCES)
                    .chain(self.own_params.keys().map(String::as_str));
                let hint = suggestion(key, known);
                Err(format!("`{{{key}}}` is no placeholder (a brace is written twice); {hint}"))
            }
        }
    }

    /// The file that `{output}` names.
    pub const OUTPUT_FILE: &str = "vrplab-solution.sol";

    /// The file that `{instance}` names.
    pub fn input_file(&self) -> &'static str {
        match self.input {
            InputForm::Vrplib | InputForm::Cvrplib => "vrplab-instance.vrp",
            InputForm::Json => "vrplab-instance.json",
        }
    }

    /// The content of that file, or `None` if its form cannot hold the instance.
    pub fn input_text(&self, instance: &Instance) -> Option<String> {
        match self.input {
            InputForm::Json => Some(write_json(instance)),
            InputForm::Vrplib => vrplib_input(instance),
            InputForm::Cvrplib => cvrplib_input(instance),
        }
    }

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
            _ => instance.distances.name(),
        })
    }

    fn fill_command(
        &self,
        stop: StopRule,
        seed: u64,
        of_distances: impl Fn(&str) -> String,
    ) -> Result<Vec<String>, String> {
        let value = |key: &str| {
            if self.is_of_distances(key) {
                Ok(of_distances(key))
            } else {
                self.value_of(key, stop, seed)
            }
        };
        self.command.iter().map(|text| fill_template(text, value)).collect()
    }

    fn is_of_distances(&self, key: &str) -> bool {
        OF_DISTANCES.contains(&key) && !self.own_params.contains_key(key)
    }

    /// The line that asks a persistent program for one run.
    #[doc(hidden)]
    pub fn request(&self, stop: StopRule, seed: u64) -> String {
        let (instance, params) = (self.input_file(), &self.own_params);
        serde_json::json!({ "instance": instance, "seed": seed, "params": params, "stop": stop })
            .to_string()
    }

    /// What the runs that share a persistent process have in common, beside their arguments.
    #[doc(hidden)]
    #[must_use]
    pub fn without_params(&self) -> Self {
        Self { own_params: BTreeMap::new(), ..self.clone() }
    }

    /// `output` for one run.
    pub fn output_pattern(&self, stop: StopRule, seed: u64) -> Result<Option<String>, String> {
        self.output
            .as_deref()
            .map(|text| fill_template(text, |key| self.value_of(key, stop, seed)))
            .transpose()
    }

    /// Whether some argument has this placeholder.
    pub fn names(&self, placeholder: &str) -> bool {
        let stop_at_it =
            |key: &str| if key == placeholder { Err(String::new()) } else { Ok(String::new()) };
        self.command.iter().any(|argument| fill_template(argument, stop_at_it).is_err())
    }

    /// The seconds after which it is ended.
    pub fn deadline(&self, stop: StopRule) -> f64 {
        stop.seconds.map_or(PATIENCE, |seconds| {
            seconds + self.grace_seconds.unwrap_or(3.0 + seconds / 10.0)
        })
    }

    /// What to call it: the first declared file among its arguments, else the program.
    pub fn title(&self) -> &str {
        if let Some(rival) = self.rival {
            return rival.algorithm.name;
        }
        let is_declared = |text: &&String| self.files.contains_key(text.trim_start_matches("./"));
        let path = self.command.iter().find(is_declared).unwrap_or(&self.command[0]);
        path.rsplit('/').next().unwrap_or(path)
    }
}

fn check_progress(pattern: &str) -> Result<(), String> {
    let mut used = BTreeSet::new();
    fill_template(pattern, |key| {
        if !IN_PROGRESS.contains(&key) {
            let hint = suggestion(key, IN_PROGRESS.into_iter().filter(|known| !known.is_empty()));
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
        return Err("`progress` is one line with {objective} in it, such as \"best {objective} after {seconds} s\"".to_owned());
    }
    Ok(())
}

/// As in published files, that vehicles come first goes unsaid.
fn vrplib_input(instance: &Instance) -> Option<String> {
    write_vrplib(&Instance { goal: Goal::Cost, ..instance.clone() }, "instance")
}

/// As in CVRPLIB's files, a limit on identical vehicles is only in the comment.
fn cvrplib_input(instance: &Instance) -> Option<String> {
    let (Some(fleet), [vehicles @ VehicleType { capacity: Some(_), .. }]) =
        (instance.fleet(), &instance.vehicle_types[..])
    else {
        return vrplib_input(instance);
    };
    let vehicle_types = vec![VehicleType { count: None, ..*vehicles }];
    let unlimited = Instance { goal: Goal::Cost, vehicle_types, ..instance.clone() };
    write_with_comment(&unlimited, "instance", &format!("No of trucks: {fleet}"))
        .or_else(|| vrplib_input(instance))
}
