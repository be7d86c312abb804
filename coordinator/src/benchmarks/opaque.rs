//! An instance of a problem with its own checker. vrplab passes its file on without reading it.

use std::path::Path;

use serde::{Deserialize, Serialize};
use vrplab_solver_core::{Distances, Goal, Instance, VehicleType};

const MAX_EXTENSION_LENGTH: usize = 16;

/// Its JSON is stored and hashed in place of an instance's, so a run's id covers these two and no name.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct OpaqueInstance {
    /// The SHA-256 of the file.
    pub file: String,
    /// A program may choose its reader by this. It is empty if the file has none.
    pub extension: String,
}

fn is_extension(text: &str) -> bool {
    text.len() <= MAX_EXTENSION_LENGTH && text.bytes().all(|byte| byte.is_ascii_alphanumeric())
}

/// What else follows a file's last dot is more likely a part of its name, which no solver may see.
pub fn extension_of(path: &Path) -> String {
    let extension = path.extension().and_then(|extension| extension.to_str());
    extension.filter(|extension| is_extension(extension)).unwrap_or("").to_owned()
}

impl OpaqueInstance {
    pub fn to_json(&self) -> String {
        serde_json::to_string(self).expect("strings can be written")
    }

    /// `None` for the JSON of an instance that vrplab has read.
    pub fn from_json(json: &str) -> Option<Self> {
        serde_json::from_str(json).ok()
    }

    pub fn is_valid(&self) -> bool {
        is_extension(&self.extension)
    }
}

/// What stands in for an instance that vrplab has not read.
pub fn placeholder(goal: Goal) -> Instance {
    let mut empty = Instance::new(Vec::new(), Vec::new(), Distances::Exact, VehicleType::default());
    empty.goal = goal;
    empty
}
