//! The error that every reader returns.

use std::ops::Range;

/// Returns a [`ParseError`] with a formatted message: `bail!(line, "...")`, or `bail!("...")` for the whole file.
macro_rules! bail {
    ($message:literal $($arguments:tt)*) => {
        return Err($crate::formats::ParseError::whole_file(format!($message $($arguments)*)))
    };
    ($line:expr, $($message:tt)+) => {
        return Err($line.error(format!($($message)+)))
    };
}

/// Why a file cannot be read. The caller adds the file's name.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct ParseError {
    /// The line of the error, counted from 1, if it has one.
    pub line: Option<usize>,
    /// The cause.
    pub message: String,
}

impl ParseError {
    pub(crate) fn whole_file(message: impl ToString) -> Self {
        Self { line: None, message: message.to_string() }
    }

    /// An error in a range of bytes of `text`.
    pub fn within(text: &str, span: Option<Range<usize>>, message: impl ToString) -> Self {
        Self { line: span.map(|span| line_at(text, span.start)), message: message.to_string() }
    }
}

/// The line of a byte offset, counted from 1.
pub(super) fn line_at(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
}
