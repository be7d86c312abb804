//! What a worker needs to reach a coordinator.

use std::fmt;

use serde::{Deserialize, Serialize};

/// The content of a join file. It holds a secret, so it never goes on a command line.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Join {
    /// The coordinator's `host:port`.
    pub address: String,
    /// The token that it expects.
    pub token: String,
}

impl Join {
    /// Joins a coordinator on this machine.
    pub fn new(address: String, token: String) -> Self {
        Self { address, token }
    }

    /// Reads a join file. The error never quotes it.
    pub fn parse(text: &str) -> Result<Self, String> {
        toml::from_str(text).map_err(|_| "this is not a join file".to_owned())
    }

    /// The text of the join file.
    pub fn to_text(&self) -> String {
        toml::to_string(self).expect("strings can be written")
    }
}

impl fmt::Debug for Join {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Join").field("address", &self.address).finish_non_exhaustive()
    }
}
