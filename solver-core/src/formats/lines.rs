//! Numbered lines and the numbers on them.

use std::fmt::Display;

use super::ParseError;
use crate::model::arcs::{FORBIDDEN, LARGEST_NUMBER};

/// A trimmed, non-empty line.
#[derive(Clone, Copy, Debug)]
pub(super) struct Line<'t> {
    pub number: usize,
    pub text: &'t str,
}

pub(super) fn lines(text: &str) -> impl Iterator<Item = Line<'_>> + Clone {
    // 0x1A is the end-of-file mark of DOS editors.
    let trimmed =
        text.lines().map(|line| line.trim_matches(|c: char| c.is_whitespace() || c == '\x1a'));
    trimmed
        .zip(1..)
        .map(|(text, number)| Line { number, text })
        .filter(|line| !line.text.is_empty())
}

impl<'t> Line<'t> {
    pub fn error(&self, message: impl ToString) -> ParseError {
        ParseError { line: Some(self.number), message: message.to_string() }
    }

    pub fn words(&self) -> std::str::SplitWhitespace<'t> {
        self.text.split_whitespace()
    }

    pub fn starts_with_number(&self) -> bool {
        self.text.starts_with(|c: char| c.is_ascii_digit() || "+-.".contains(c))
    }

    /// Reads a finite number.
    pub fn real(&self, word: &str) -> Result<f64, ParseError> {
        match word.parse::<f64>() {
            // Adding zero turns -0 into 0, which would otherwise hash as another instance.
            Ok(value) if value.is_finite() => Ok(value + 0.0),
            Ok(_) => Err(self.error(format!("`{}` is not a finite number", excerpt(word)))),
            Err(_) if word.replacen(',', ".", 1).parse::<f64>().is_ok() => {
                Err(self.error(format!(
                    "`{}` has a comma; write numbers with a decimal point and no separators",
                    excerpt(word)
                )))
            }
            Err(_) => Err(self.error(format!("expected a number, found `{}`", excerpt(word)))),
        }
    }

    /// Reads a number that is not negative.
    pub fn amount(&self, word: &str) -> Result<f64, ParseError> {
        self.not_negative(self.real(word)?)
    }

    /// Reads a matrix entry. One that is huge or infinite forbids its arc.
    pub fn weight(&self, word: &str) -> Result<f64, ParseError> {
        match word.parse::<f64>() {
            Ok(value) if value > LARGEST_NUMBER => Ok(FORBIDDEN),
            _ => self.real(word),
        }
    }

    /// This line contradicts another.
    pub fn conflict(&self, ours: impl Display, other: &Line, theirs: impl Display) -> ParseError {
        self.error(format!("{ours}, but line {} {theirs}; keep one of them", other.number))
    }

    pub fn not_negative(&self, value: f64) -> Result<f64, ParseError> {
        if value < 0.0 { Err(self.error(format!("{value} is negative"))) } else { Ok(value) }
    }

    /// Reads a count or an id; `3.0` is one too.
    pub fn whole(&self, word: &str) -> Result<usize, ParseError> {
        self.as_whole(self.real(word)?)
    }

    pub fn as_whole(&self, value: f64) -> Result<usize, ParseError> {
        if value.fract() == 0.0 && (0.0..1e15).contains(&value) {
            Ok(value as usize)
        } else {
            Err(self.error(format!("expected a whole number from 0 up, found {value}")))
        }
    }

    /// Reads a line of numbers, without the `-1` that may end it.
    pub fn list(&self) -> Result<Vec<f64>, ParseError> {
        let mut numbers: Vec<f64> =
            self.words().map(|word| self.real(word)).collect::<Result<_, _>>()?;
        if let [_, .., -1.0] = numbers[..] {
            numbers.pop();
        }
        Ok(numbers)
    }

    /// The line without a name that follows its first `count` words.
    pub fn without_name_after(self, count: usize) -> Self {
        let is_number = |word: &str| word.replace(',', ".").parse().is_ok_and(f64::is_finite);
        if self.words().nth(count).is_none_or(is_number) {
            return self;
        }
        let after_word =
            |text: &'t str, _| text.trim_start().trim_start_matches(|c: char| !c.is_whitespace());
        let name = (0..count).fold(self.text, after_word);
        Self { text: &self.text[..self.text.len() - name.len()], ..self }
    }

    /// Reads a line of exactly the named columns.
    pub fn columns<const N: usize>(&self, names: [&str; N]) -> Result<[f64; N], ParseError> {
        let values: Vec<f64> =
            self.words().take(N + 1).map(|word| self.real(word)).collect::<Result<_, _>>()?;
        values.try_into().map_err(|_| {
            self.error(format!(
                "expected {N} numbers ({}), found {}",
                names.join(", "),
                self.words().count()
            ))
        })
    }
}

/// Shortens text for a message.
pub(super) fn excerpt(text: &str) -> String {
    match text.char_indices().nth(40) {
        Some((end, _)) => format!("{}...", &text[..end]),
        None => text.to_owned(),
    }
}
