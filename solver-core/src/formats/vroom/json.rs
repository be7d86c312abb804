//! Parses JSON piece by piece, so that an error in a piece can name its line.

use serde::Deserialize;
use serde_json::value::RawValue;

use crate::formats::{ParseError, Result, error::line_at};

/// A value within the text of a file.
#[derive(Clone, Copy)]
pub(super) struct Json<'t> {
    file: &'t str,
    value: &'t str,
}

impl<'t> Json<'t> {
    pub fn whole(file: &'t str) -> Self {
        Self { file, value: file }
    }

    /// Another value that was parsed from the same text.
    pub fn at(self, value: &'t RawValue) -> Self {
        Self { value: value.get(), ..self }
    }

    /// This scans the text, so call it only for errors.
    pub fn line(self) -> usize {
        line_at(self.file, self.value.as_ptr().addr() - self.file.as_ptr().addr())
    }

    pub fn error(self, message: impl ToString) -> ParseError {
        ParseError { line: Some(self.line()), message: message.to_string() }
    }

    /// `what` names the value in an error.
    pub fn parse<T: Deserialize<'t>>(self, what: &str) -> Result<T> {
        serde_json::from_str(self.value).map_err(|error| {
            let cause = error.to_string();
            let cause = cause.rsplit_once(" at line ").map_or(&*cause, |(cause, _)| cause);
            let line = self.line() + error.line().saturating_sub(1);
            ParseError { line: Some(line), message: format!("in {what}: {cause}") }
        })
    }

    /// Refuses a key that `owner` has, unless its value is empty or 0.
    pub fn refuse(self, owner: &str, key: &str, value: Option<&'t RawValue>) -> Result<()> {
        let is_used = |value: &&RawValue| {
            key.starts_with("max_")
                || value.get().contains(|c: char| !c.is_whitespace() && !"[]{}".contains(c))
                    && value.get() != "0"
        };
        match value.filter(is_used) {
            Some(value) => {
                bail!(self.at(value), "{owner} has `{key}`, which vrplab does not model")
            }
            None => Ok(()),
        }
    }
}
