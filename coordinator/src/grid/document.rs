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

use crate::benchmarks::input::FileError;

pub type Result<T, E = FileError> = std::result::Result<T, E>;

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

impl<'t> Document<'t> {
    pub fn parse(path: &'t Path, text: &'t str) -> Result<Self> {
        let table = parse_toml(text, DeTable::parse).map_err(|error| {
            FileError::new(path, error.line, format!("this is not valid TOML: {error}"))
        })?;
        Ok(Self { path, text, root: Spanned::new(0..0, DeValue::Table(table.into_inner())) })
    }

    /// Parses options that a library call or Python passes without a grid.
    pub fn parse_options(text: &'t str) -> Result<Self> {
        Self::parse(Path::new("options"), text)
    }

    fn error(&self, span: Range<usize>, message: impl ToString) -> FileError {
        FileError::from_parse(self.path, ParseError::within(self.text, Some(span), message))
    }

    pub fn root(&self) -> Item<'_> {
        Item { document: self, key: "the grid", value: &self.root }
    }
}

impl<'d> Item<'d> {
    pub fn error(&self, message: impl ToString) -> FileError {
        self.document.error(self.span(), message)
    }

    /// An error at this key of the table or, if it lacks the key, at the table.
    pub fn error_at(&self, key: &'d str, message: impl ToString) -> FileError {
        self.get(key).unwrap_or(*self).error(message)
    }

    /// Gives an error the line of this value.
    pub fn locate<T>(&self, result: Result<T, impl ToString>) -> Result<T> {
        result.map_err(|error| self.error(error))
    }

    /// An error that says what the value should have been.
    pub fn expected(&self, what: &str) -> FileError {
        let written = self.document.text.get(self.span());
        let short = written.filter(|text| text.len() < 40 && !text.contains('\n'));
        let found = short.unwrap_or(self.value.get_ref().type_str());
        self.error(format!("`{}` must be {what}, not {found}", self.key))
    }

    /// Whether the two are the same node of the document.
    pub fn is(&self, other: Self) -> bool {
        std::ptr::eq(self.value, other.value)
    }

    /// Its byte range in the text.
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
    pub fn check_keys(&self, known: &[&str], context: &str) -> Result<()> {
        match self.entries()?.into_iter().find(|entry| !known.contains(&entry.key)) {
            Some(entry) => {
                let hint = suggestion(entry.key, known.iter().copied());
                Err(entry.error(format!("unknown key `{}` in {context}; {hint}", entry.key)))
            }
            None => Ok(()),
        }
    }

    pub fn get(&self, key: &'d str) -> Option<Self> {
        self.value.get_ref().get(key).map(|value| Self { key, value, ..*self })
    }

    pub fn has(&self, key: &str) -> bool {
        self.value.get_ref().get(key).is_some()
    }

    pub fn require(&self, key: &'d str, example: &str) -> Result<Self> {
        self.get(key)
            .ok_or_else(|| self.error(format!("`{key}` is missing; add, for example, {example}")))
    }

    /// The elements of a list that is not empty; any other value is its own only element.
    pub fn elements(&self) -> Result<Vec<Self>> {
        match self.value.get_ref().as_array() {
            Some(list) if list.is_empty() => {
                Err(self.error(format!("`{}` is an empty list", self.key)))
            }
            Some(list) => Ok(list.iter().map(|value| Self { value, ..*self }).collect()),
            None => Ok(vec![*self]),
        }
    }

    /// The elements under a key, or none if the key is missing.
    pub fn list(&self, key: &'d str) -> Result<Vec<Self>> {
        self.get(key).map_or(Ok(Vec::new()), |list| list.elements())
    }

    pub fn optional_text(&self, key: &'d str) -> Result<Option<&'d str>> {
        self.get(key).map(|item| item.text()).transpose()
    }

    pub fn text(&self) -> Result<&'d str> {
        self.value.get_ref().as_str().ok_or_else(|| self.expected("text in quotes"))
    }

    /// Text that is one line, and not blank.
    pub fn name(&self) -> Result<&'d str> {
        let text = self.text()?;
        let readable = !text.trim().is_empty() && !text.contains(char::is_control);
        if readable { Ok(text) } else { Err(self.expected("one line of text")) }
    }

    pub fn parse<T: DeserializeOwned>(&self) -> Result<T> {
        T::deserialize(self.value.clone().into_deserializer()).map_err(|error| {
            let span = error.span().unwrap_or(self.span());
            // Several keys may share a line, and a dict from Python has no lines.
            let entries = self.entries().unwrap_or_default();
            let at_fault = entries.iter().find(|entry| entry.span().contains(&span.start));
            let key = at_fault.map_or(String::new(), |entry| format!("in `{}`: ", entry.key));
            self.document.error(span, key + error.message())
        })
    }

    pub fn number(&self) -> Result<f64> {
        let number = self.parse::<f64>().ok().filter(|number| number.is_finite());
        number.ok_or_else(|| self.expected("a number"))
    }

    /// An integer from `min` up; `1e6` is one too.
    pub fn integer(&self, min: u64) -> Result<u64> {
        let whole = self.number().ok().filter(|n| n.fract() == 0.0 && (0.0..9e15).contains(n));
        let exact = self.parse::<i64>().ok().and_then(|n| u64::try_from(n).ok());
        let integer = exact.or(whole.map(|n| n as u64)).filter(|&n| n >= min);
        integer.ok_or_else(|| self.expected(&format!("an integer from {min} up")))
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
