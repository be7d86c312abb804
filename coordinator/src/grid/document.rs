//! A TOML document whose every value knows its line.

use std::{ops::Range, path::Path};

use serde::de::{DeserializeOwned, IntoDeserializer};
use toml::{
    Spanned,
    de::{DeTable, DeValue},
};
use vrplab_solver_core::{
    formats::{ParseError, parse_toml},
    suggestion,
};

use crate::experiment::input::FileError;

pub type Result<T> = std::result::Result<T, FileError>;

pub struct Document<'t> {
    path: &'t Path,
    text: &'t str,
    root: Spanned<DeValue<'t>>,
}

/// A value, with the key that it stands under.
#[derive(Clone, Copy)]
pub struct Item<'d> {
    document: &'d Document<'d>,
    pub key: &'d str,
    value: &'d Spanned<DeValue<'d>>,
}

fn error_at(
    path: &Path,
    text: &str,
    span: Option<Range<usize>>,
    message: impl ToString,
) -> FileError {
    FileError::parsing(path, ParseError::within(text, span, message))
}

impl<'t> Document<'t> {
    pub fn parse(path: &'t Path, text: &'t str) -> Result<Self> {
        let table = parse_toml(text, DeTable::parse).map_err(|error| {
            FileError::new(path, error.line, format!("this is not valid TOML: {error}"))
        })?;
        Ok(Self { path, text, root: Spanned::new(0..0, DeValue::Table(table.into_inner())) })
    }

    pub fn root(&self) -> Item<'_> {
        Item { document: self, key: "the grid", value: &self.root }
    }
}

impl<'d> Item<'d> {
    pub fn error(&self, message: impl ToString) -> FileError {
        error_at(self.document.path, self.document.text, Some(self.value.span()), message)
    }

    /// An error that says what the value should have been.
    pub fn expected(&self, what: &str) -> FileError {
        let written = self
            .document
            .text
            .get(self.value.span())
            .filter(|text| text.len() < 40 && !text.contains('\n'));
        let found = written.unwrap_or(self.value.get_ref().type_str());
        self.error(format!("`{}` must be {what}, not {found}", self.key))
    }

    /// Whether the two are one place in the document.
    pub fn is(&self, other: Self) -> bool {
        std::ptr::eq(self.value, other.value)
    }

    /// Where it stands in the text.
    pub fn span(&self) -> Range<usize> {
        self.value.span()
    }

    pub fn is_table(&self) -> bool {
        self.value.get_ref().is_table()
    }

    pub fn is_list(&self) -> bool {
        self.value.get_ref().is_array()
    }

    /// The entries of a table, in the order written.
    pub fn entries(&self) -> Result<Vec<Self>> {
        let table = self.value.get_ref().as_table().ok_or_else(|| self.expected("a table"))?;
        Ok(table.iter().map(|(key, value)| Self { key: key.get_ref(), value, ..*self }).collect())
    }

    /// Checks that this is a table with no other keys than `known`.
    pub fn only_keys(&self, known: &[&str], place: &str) -> Result<()> {
        match self.entries()?.into_iter().find(|entry| !known.contains(&entry.key)) {
            Some(entry) => {
                let hint = suggestion(entry.key, known.iter().copied());
                Err(entry.error(format!("unknown key `{}` in {place}; {hint}", entry.key)))
            }
            None => Ok(()),
        }
    }

    pub fn get(&self, key: &'d str) -> Option<Self> {
        self.value.get_ref().get(key).map(|value| Self { key, value, ..*self })
    }

    pub fn require(&self, key: &'d str, example: &str) -> Result<Self> {
        self.get(key)
            .ok_or_else(|| self.error(format!("`{key}` is missing; add, for example, {example}")))
    }

    /// The elements of a list that is not empty; any other value stands for itself.
    pub fn each(&self) -> Result<Vec<Self>> {
        match self.value.get_ref().as_array() {
            Some(list) if list.is_empty() => {
                Err(self.error(format!("`{}` is an empty list", self.key)))
            }
            Some(list) => Ok(list.iter().map(|value| Self { value, ..*self }).collect()),
            None => Ok(vec![*self]),
        }
    }

    pub fn text(&self) -> Result<&'d str> {
        self.value.get_ref().as_str().ok_or_else(|| self.expected("text in quotes"))
    }

    /// A name that a person will read.
    pub fn name(&self) -> Result<&'d str> {
        let text = self.text()?;
        let readable = !text.trim().is_empty() && !text.contains(char::is_control);
        if readable { Ok(text) } else { Err(self.expected("one line of text")) }
    }

    pub fn parse<T: DeserializeOwned>(&self) -> Result<T> {
        T::deserialize(self.value.clone().into_deserializer()).map_err(|error| {
            let span = error.span().unwrap_or(self.value.span());
            // Several keys may share a line, and a dict from Python has no lines.
            let entries = self.entries().unwrap_or_default();
            let culprit = entries.iter().find(|entry| entry.value.span().contains(&span.start));
            let key = culprit.map_or(String::new(), |entry| format!("in `{}`: ", entry.key));
            error_at(self.document.path, self.document.text, Some(span), key + error.message())
        })
    }

    pub fn number(&self) -> Result<f64> {
        self.parse()
            .ok()
            .filter(|number: &f64| number.is_finite())
            .ok_or_else(|| self.expected("a number"))
    }

    /// An integer from `min` up; `1e6` is one too.
    pub fn integer(&self, min: u64) -> Result<u64> {
        let whole = || {
            self.number()
                .ok()
                .filter(|n| n.fract() == 0.0 && (0.0..9e15).contains(n))
                .map(|n| n as u64)
        };
        let integer = self.parse::<i64>().ok().and_then(|n| u64::try_from(n).ok()).or_else(whole);
        integer
            .filter(|&n| n >= min)
            .ok_or_else(|| self.expected(&format!("an integer from {min} up")))
    }

    /// A number, flag or text, as a parameter's value.
    pub fn scalar(&self) -> Result<serde_json::Value> {
        match self.value.get_ref() {
            DeValue::Float(_) => Ok(self.number()?.into()),
            DeValue::String(_) | DeValue::Integer(_) | DeValue::Boolean(_) => self.parse(),
            _ => Err(self.expected("a number, text, true or false, or a list of them")),
        }
    }
}
