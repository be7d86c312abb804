//! Numbered lines, and parsers for the numbers on them.

use super::{ParseError, Result};
use crate::{
    Window,
    model::{FORBIDDEN, MAX_VALUE},
    suggestion,
};

/// A line of a file, or the part of a line that holds a value.
#[derive(Clone, Copy, Debug)]
pub(super) struct Line<'t> {
    pub number: usize,
    pub text: &'t str,
}

/// The lines that are not blank, trimmed.
pub(super) fn lines(text: &str) -> impl Iterator<Item = Line<'_>> + Clone {
    // 0x1A is the end-of-file marker of DOS editors.
    let is_blank = |c: char| c.is_whitespace() || c == '\x1a';
    let line = move |(text, number)| Line { number, text: str::trim_matches(text, is_blank) };
    text.lines().zip(1..).map(line).filter(|line| !line.text.is_empty())
}

/// The next line, which must exist. `what` names its content for the error.
pub(super) fn next_line<'t>(
    lines: &mut impl Iterator<Item = Line<'t>>,
    what: &str,
) -> Result<Line<'t>> {
    lines.next().ok_or_else(|| ParseError::whole_file(format!("the file ends before {what}")))
}

impl<'t> Line<'t> {
    pub fn error(&self, message: impl ToString) -> ParseError {
        ParseError { line: Some(self.number), message: message.to_string() }
    }

    /// The error that this line, which says `ours`, contradicts the line `other`, which has `theirs`.
    pub fn conflict(&self, ours: &str, other: &Line, theirs: impl std::fmt::Display) -> ParseError {
        self.error(format!("{ours}, but line {} has {theirs}; keep one of them", other.number))
    }

    /// The error for a `name` that is not among the `known` ones.
    pub fn unsupported(&self, what: &str, name: &str, known: &[&str]) -> ParseError {
        let hint = suggestion(name, known.iter().copied());
        self.error(format!("{what} `{name}` is not supported; {hint}"))
    }

    pub fn words(&self) -> std::str::SplitWhitespace<'t> {
        self.text.split_whitespace()
    }

    pub fn starts_with_number(&self) -> bool {
        self.text.starts_with(|c: char| c.is_ascii_digit() || "+-.".contains(c))
    }

    /// Whether the line starts with a number and has `count` words.
    pub fn has_numbers(&self, count: usize) -> bool {
        self.starts_with_number() && self.words().count() == count
    }

    /// Parses a finite number.
    pub fn float(&self, word: &str) -> Result<f64> {
        match word.parse::<f64>() {
            // Adding zero turns -0 into 0, which would otherwise hash as another instance.
            Ok(value) if value.is_finite() => Ok(value + 0.0),
            Ok(_) => bail!(self, "`{}` is not a finite number", excerpt(word)),
            Err(_) if word.replacen(',', ".", 1).parse::<f64>().is_ok() => bail!(
                self,
                "`{}` has a comma; write numbers with a decimal point and no separators",
                excerpt(word)
            ),
            Err(_) => bail!(self, "expected a number, found `{}`", excerpt(word)),
        }
    }

    /// Parses a number that is not negative.
    pub fn amount(&self, word: &str) -> Result<f64> {
        self.non_negative(self.float(word)?)
    }

    /// Parses a matrix entry. A huge or infinite entry forbids its arc.
    pub fn matrix_entry(&self, word: &str) -> Result<f64> {
        match word.parse::<f64>() {
            Ok(value) if value > MAX_VALUE => Ok(FORBIDDEN),
            _ => self.float(word),
        }
    }

    /// Parses a count or an id, which may also be written as `3.0`.
    pub fn integer(&self, word: &str) -> Result<usize> {
        self.as_integer(self.float(word)?)
    }

    pub fn as_integer(&self, value: f64) -> Result<usize> {
        let error = || self.error(format!("expected a whole number from 0 up, found {value}"));
        to_integer(value).ok_or_else(error)
    }

    pub fn non_negative(&self, value: f64) -> Result<f64> {
        if value < 0.0 { bail!(self, "{value} is negative") } else { Ok(value) }
    }

    /// Validates the amount that the file gives for `key`.
    pub fn positive(&self, key: &str, amount: f64) -> Result<f64> {
        if amount == 0.0 { bail!(self, "{key} must be above 0") } else { Ok(amount) }
    }

    pub fn window(&self, opens: f64, closes: f64) -> Result<Window> {
        if self.non_negative(opens)? > closes {
            bail!(self, "the window closes at {closes}, before it opens at {opens}");
        }
        Ok(Window { opens, closes })
    }

    /// Parses a line of numbers, without the `-1` that may end it.
    pub fn numbers(&self) -> Result<Vec<f64>> {
        let mut numbers: Vec<_> =
            self.words().map(|word| self.float(word)).collect::<Result<_>>()?;
        if let [_, .., -1.0] = numbers[..] {
            numbers.pop();
        }
        Ok(numbers)
    }

    /// Parses a line of exactly the named columns.
    pub fn columns<const N: usize>(&self, names: [&str; N]) -> Result<[f64; N]> {
        let values = self.words().take(N + 1).map(|word| self.float(word));
        values.collect::<Result<Vec<_>>>()?.try_into().map_err(|_| {
            let (names, found) = (names.join(", "), self.words().count());
            self.error(format!("expected {N} numbers ({names}), found {found}"))
        })
    }

    /// The line without a name that follows its first `count` words.
    pub fn without_name_after(self, count: usize) -> Self {
        let is_number = |word: &str| word.replace(',', ".").parse().is_ok_and(f64::is_finite);
        if self.words().nth(count).is_none_or(is_number) {
            return self;
        }
        let skip_word =
            |text: &'t str, _| text.trim_start().trim_start_matches(|c: char| !c.is_whitespace());
        let name = (0..count).fold(self.text, skip_word);
        Self { text: &self.text[..self.text.len() - name.len()], ..self }
    }
}

pub(super) fn to_integer(value: f64) -> Option<usize> {
    (value.fract() == 0.0 && (0.0..1e15).contains(&value)).then_some(value as usize)
}

/// Shortens text for a message.
pub(super) fn excerpt(text: &str) -> String {
    match text.char_indices().nth(40) {
        Some((end, _)) => format!("{}...", &text[..end]),
        None => text.to_owned(),
    }
}
