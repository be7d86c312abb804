//! What names a version of an experiment, and where its grid came from.

use serde::{Deserialize, Serialize};

/// In `NAME@previous`, the version before the latest.
pub const PREVIOUS: &str = "previous";

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct GitState {
    pub commit: String,
    /// Whether tracked files differ from the commit.
    pub has_changes: bool,
}

/// Refuses a tag that `NAME@TAG` could not tell from another version's name.
pub fn parse_tag(tag: &str) -> Result<String, String> {
    let error = match tag {
        _ if tag.trim().is_empty() || tag.contains(char::is_control) => "must be one line of text",
        _ if tag.contains('@') => "cannot have an @ in it",
        _ if tag.parse::<i64>().is_ok() => "cannot be a number, since versions have those",
        PREVIOUS => "cannot be `previous`, which names the version before the latest",
        _ => return Ok(tag.to_owned()),
    };
    Err(format!("a tag {error}"))
}
