//! The description of an outside program. A worker runs it.

mod input;
mod placeholders;
mod validation;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;

pub use self::input::InputForm;
use self::placeholders::DISTANCE_PLACEHOLDERS;
use crate::{Clock, Params, StopRule};

/// Without `seconds`, a program is ended after an hour for each of its threads.
const DEFAULT_TIMEOUT_SECONDS: f64 = 3600.0;

/// How to run an outside program. It is stored as the parameters of `command`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Program {
    /// The program and its arguments, with placeholders.
    pub command: Vec<String>,
    /// The SHA-256 of each file that the program needs, by its path in the working folder.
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
    /// A glob for the file, in the working folder, to which the program writes its solution.
    #[serde(rename = "command.output", skip_serializing_if = "Option::is_none")]
    pub output: Option<String>,
    /// One process serves many runs, which it is sent on its standard input.
    #[serde(rename = "command.persistent", default, skip_serializing_if = "std::ops::Not::not")]
    pub persistent: bool,
    /// The most runs that one request to a persistent program holds.
    #[serde(rename = "command.batch", skip_serializing_if = "Option::is_none")]
    pub batch: Option<u32>,
    /// The slots and cores that one run takes.
    #[serde(rename = "command.threads", skip_serializing_if = "Option::is_none")]
    pub threads: Option<u32>,
    /// The GPUs that one run takes, or its share of one.
    #[serde(rename = "command.gpus", skip_serializing_if = "Option::is_none")]
    pub gpus: Option<f64>,
    /// The pattern of the lines in its log that report a new best solution.
    #[serde(rename = "command.progress", skip_serializing_if = "Option::is_none")]
    pub progress: Option<String>,
    /// The SHA-256 of each program or script that the command names by its absolute path, as planned.
    #[serde(rename = "command.hashes", default, skip_serializing_if = "BTreeMap::is_empty")]
    pub hashes: BTreeMap<String, String>,
    /// The rival, if the program is a rival's adapter.
    #[serde(skip)]
    #[doc(hidden)]
    pub rival: Option<&'static super::Rival>,
    /// The clock of its time limit.
    #[serde(skip)]
    pub clock: Clock,
    /// The parameters that go to the program, as placeholders or in its requests.
    #[serde(flatten)]
    pub(super) extra_params: BTreeMap<String, Value>,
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

    /// The stored name of `batch`.
    pub const BATCH_KEY: &str = "command.batch";

    /// The stored name of `threads`.
    pub const THREADS_KEY: &str = "command.threads";

    /// The stored name of `gpus`.
    pub const GPUS_KEY: &str = "command.gpus";

    /// The shares into which a GPU is divided.
    #[doc(hidden)]
    pub const GPU_SHARES: u32 = 1000;

    /// The stored name of `progress`.
    pub const PROGRESS_KEY: &str = "command.progress";

    /// The stored name of `hashes`.
    pub const HASHES_KEY: &str = "command.hashes";

    /// The capabilities that a program may need and that workers of the first release lack.
    #[doc(hidden)]
    pub const CAPABILITIES: [&str; 10] = [
        Self::OUTPUT_KEY,
        "input = cvrplib",
        Self::PERSISTENT_KEY,
        Self::PROGRESS_KEY,
        "{distances}",
        "[checker]",
        Self::BATCH_KEY,
        Self::THREADS_KEY,
        Self::GPUS_KEY,
        Self::MIXED_FLEET_CAPABILITY,
    ];

    /// The capability to write VRPLIB with vehicles that differ in more than their depots, or have costs.
    #[doc(hidden)]
    pub const MIXED_FLEET_CAPABILITY: &str = "input = vrplib, with mixed fleets";

    /// The entries of [`Self::CAPABILITIES`] that the program needs whatever the instance.
    #[doc(hidden)]
    pub fn required_capabilities(&self) -> impl Iterator<Item = &'static str> {
        let needs = [
            self.output.is_some(),
            self.input == InputForm::Cvrplib,
            self.persistent,
            self.progress.is_some(),
            DISTANCE_PLACEHOLDERS
                .iter()
                .any(|key| self.is_distance_key(key) && self.has_placeholder(key)),
            self.input == InputForm::Bytes,
            self.batch.is_some(),
            self.threads.is_some(),
            self.gpus.is_some(),
        ];
        needs
            .into_iter()
            .zip(Self::CAPABILITIES)
            .filter_map(|(needed, name)| needed.then_some(name))
    }

    /// The shares that one run takes. They are rounded down, so that three runs of a third fit on one GPU.
    #[doc(hidden)]
    pub fn gpu_shares(&self) -> u32 {
        (self.gpus.unwrap_or(0.0) * f64::from(Self::GPU_SHARES) + 1e-6) as u32
    }

    /// Whether a relative path stays inside the working folder, and cannot clash with vrplab's files there.
    pub fn is_safe_path(path: &str) -> bool {
        let is_plain = |part: &str| !["", ".", ".."].contains(&part) && !part.contains('\0');
        path.split('/').all(is_plain) && !path.starts_with("vrplab-")
    }

    pub(crate) fn to_params(&self) -> Params {
        serde_json::from_value(serde_json::json!(self)).expect("a program is a JSON object")
    }

    /// The file that `{output}` names.
    pub const OUTPUT_FILE: &str = "vrplab-solution.sol";

    /// The line that asks a persistent program for one run on the file `instance`, or for a batch in that file.
    #[doc(hidden)]
    pub fn request_line(&self, instance: &str, stop: StopRule, seed: u64, is_warm: bool) -> String {
        let params = &self.extra_params;
        let mut request = serde_json::json!({ "seed": seed, "params": params, "stop": stop });
        if self.clock == Clock::Wall {
            request["stop"][Clock::WALL_LIMIT] = stop.seconds.into();
        }
        if self.batch.is_some() {
            (request["instances"], request["answers"]) =
                (instance.into(), Self::OUTPUT_FILE.into());
        } else {
            request["instance"] = instance.into();
        }
        if self.input == InputForm::Bytes {
            request["output"] = Self::OUTPUT_FILE.into();
        }
        if is_warm {
            request["initial"] = self.initial_file().into();
        }
        request.to_string()
    }

    /// The program without its extra parameters. Runs share a persistent process if this and their arguments are equal.
    #[doc(hidden)]
    #[must_use]
    pub fn without_params(&self) -> Self {
        Self { extra_params: BTreeMap::new(), ..self.clone() }
    }

    /// The seconds after which the program is killed.
    pub fn deadline(&self, stop: StopRule) -> f64 {
        stop.seconds
            .map_or(DEFAULT_TIMEOUT_SECONDS * f64::from(self.threads.unwrap_or(1)), |seconds| {
                seconds + self.grace_seconds.unwrap_or(3.0 + seconds / 10.0)
            })
    }

    /// The program's name in messages: the first declared file among its arguments, else the executable.
    pub fn title(&self) -> &str {
        if let Some(rival) = self.rival {
            return rival.algorithm.name;
        }
        let is_declared = |text: &&String| self.files.contains_key(text.trim_start_matches("./"));
        let path = self.command.iter().find(is_declared).unwrap_or(&self.command[0]);
        path.rsplit('/').next().unwrap_or(path)
    }
}
