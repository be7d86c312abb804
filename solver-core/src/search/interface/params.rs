//! Parameters: each is declared once, with its default, range and help.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;

/// The declaration of a parameter.
#[derive(Clone, Copy, Debug)]
pub struct Param {
    /// Its key in a grid.
    pub name: &'static str,
    /// What it does.
    pub help: &'static str,
    /// Who chose the default.
    pub origin: Origin,
    pub(crate) kind: ParamKind,
}

/// Who chose a default.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    /// The paper states it.
    Paper,
    /// The paper leaves it open.
    Ours,
}

/// A parameter's type, default and range. A count without a default is [`AUTO`]: computed from the instance.
#[derive(Clone, Copy, Debug)]
pub(crate) enum ParamKind {
    Count { default: Option<u64>, min: u64, max: u64 },
    Real { default: f64, min: f64, max: f64 },
    Flag { default: bool },
    Choice { default: &'static str, options: &'static [&'static str] },
    Text { default: &'static str },
    Decoder { default: &'static str },
}

pub(crate) const AUTO: &str = "auto";

/// A parameter that is unknown or has a wrong value.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct ParamError {
    /// The key at fault.
    pub name: String,
    /// The cause and the likely fix.
    pub message: String,
}

impl ParamError {
    pub(crate) fn new(name: &str, message: impl ToString) -> Self {
        Self { name: name.to_owned(), message: message.to_string() }
    }
}

impl Param {
    const fn new(name: &'static str, kind: ParamKind) -> Self {
        Self { name, help: "", origin: Origin::Ours, kind }
    }

    pub(crate) const fn count(name: &'static str, default: u64, min: u64, max: u64) -> Self {
        Self::new(name, ParamKind::Count { default: Some(default), min, max })
    }

    pub(crate) const fn auto_count(name: &'static str, min: u64, max: u64) -> Self {
        Self::new(name, ParamKind::Count { default: None, min, max })
    }

    pub(crate) const fn real(name: &'static str, default: f64, min: f64, max: f64) -> Self {
        Self::new(name, ParamKind::Real { default, min, max })
    }

    pub(crate) const fn flag(name: &'static str, default: bool) -> Self {
        Self::new(name, ParamKind::Flag { default })
    }

    pub(crate) const fn choice(
        name: &'static str,
        default: &'static str,
        options: &'static [&'static str],
    ) -> Self {
        Self::new(name, ParamKind::Choice { default, options })
    }

    pub(crate) const fn text(name: &'static str, default: &'static str) -> Self {
        Self::new(name, ParamKind::Text { default })
    }

    /// The `decoder` parameter of a real-valued optimiser. It takes the name of any decoder in the registry.
    pub(crate) const fn decoder(default: &'static str) -> Self {
        Self::new("decoder", ParamKind::Decoder { default }).ours("How a position becomes routes")
    }

    /// Adds the help of a parameter whose default the paper states.
    pub(crate) const fn paper(self, help: &'static str) -> Self {
        Self { help, origin: Origin::Paper, ..self }
    }

    /// Adds the help of a parameter whose default is our choice.
    pub(crate) const fn ours(self, help: &'static str) -> Self {
        Self { help, origin: Origin::Ours, ..self }
    }

    /// Whether it takes whole numbers.
    #[doc(hidden)]
    pub fn is_count(&self) -> bool {
        matches!(self.kind, ParamKind::Count { .. })
    }

    /// The value it has when none is given.
    pub fn default_value(&self) -> Value {
        match self.kind {
            ParamKind::Count { default, .. } => default.map_or(AUTO.into(), Value::from),
            ParamKind::Real { default, .. } => default.into(),
            ParamKind::Flag { default } => default.into(),
            ParamKind::Choice { default, .. }
            | ParamKind::Text { default }
            | ParamKind::Decoder { default } => default.into(),
        }
    }
}

/// Parameter values by name.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Params(pub BTreeMap<String, Value>);

// Solvers read only resolved parameters, which hold a checked value for every declaration.
impl Params {
    /// The canonical JSON form: keys in order, no spaces.
    pub fn to_json(&self) -> String {
        serde_json::to_string(self).expect("JSON values can be written")
    }

    pub(crate) fn auto_count(&self, param: &Param) -> Option<usize> {
        self.0[param.name].as_u64().map(|count| count as usize)
    }

    pub(crate) fn count(&self, param: &Param) -> usize {
        self.auto_count(param).expect("a resolved count")
    }

    pub(crate) fn real(&self, param: &Param) -> f64 {
        self.0[param.name].as_f64().expect("a resolved number")
    }

    pub(crate) fn flag(&self, param: &Param) -> bool {
        self.0[param.name].as_bool().expect("a resolved flag")
    }

    pub(crate) fn choice(&self, param: &Param) -> &str {
        self.0[param.name].as_str().expect("a resolved choice")
    }
}

impl<K: Into<String>, V: Into<Value>> FromIterator<(K, V)> for Params {
    fn from_iter<I: IntoIterator<Item = (K, V)>>(pairs: I) -> Self {
        Self(pairs.into_iter().map(|(key, value)| (key.into(), value.into())).collect())
    }
}
