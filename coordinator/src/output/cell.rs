//! One value in a table.

use serde_json::Value;
use vrplab_solver_core::Solution;

/// A value, and how to show it to a person. CSV and JSON always get the whole value.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Cell {
    pub value: Value,
    shown: Option<String>,
    pub bold: bool,
    /// Whether the cell has an asterisk, which a note explains.
    pub is_marked: bool,
    /// Whether `with_decimals` applies.
    follows_decimals: bool,
}

impl<T: Into<Value>> From<T> for Cell {
    fn from(value: T) -> Self {
        Self { value: value.into(), ..Self::default() }
    }
}

impl Cell {
    /// A number shown with a fixed count of decimals, or nothing.
    pub fn fixed(number: impl Into<Option<f64>>, decimals: usize) -> Self {
        let Some(number) = number.into().filter(|number| number.is_finite()) else {
            return Self::default();
        };
        let text = format!("{number:.decimals$}");
        let rounds_to_zero = text.bytes().all(|byte| b"-0.".contains(&byte));
        let shown = if rounds_to_zero { text.replace('-', "") } else { text };
        Self { shown: Some(shown), follows_decimals: decimals > 0, ..number.into() }
    }

    /// A number shown with three decimals, or with three significant digits if it is small.
    pub fn significant(number: Option<f64>) -> Self {
        match number {
            Some(small) if small != 0.0 && small.abs() < 1e-4 => {
                Self { shown: Some(format!("{small:.2e}")), ..small.into() }
            }
            Some(small) if small != 0.0 && small.abs() < 0.1 => {
                Self::fixed(small, (2.0 - small.abs().log10().floor()) as usize)
            }
            _ => Self::fixed(number, 3),
        }
    }

    /// A number whose decimals `with_decimals` does not change.
    pub fn pinned(number: impl Into<Option<f64>>, decimals: usize) -> Self {
        Self { follows_decimals: false, ..Self::fixed(number, decimals) }
    }

    pub fn probability(p: Option<f64>) -> Self {
        match p {
            Some(tiny) if tiny < 0.0001 => {
                Self { shown: Some("<0.0001".to_owned()), ..tiny.into() }
            }
            _ => Self::pinned(p, 4),
        }
    }

    #[must_use]
    pub fn bold_if(self, bold: bool) -> Self {
        Self { bold, ..self }
    }

    /// Whole numbers and probabilities stay as they are.
    #[must_use]
    pub fn with_decimals(self, decimals: Option<u8>) -> Self {
        let Some(decimals) = decimals.filter(|_| self.follows_decimals) else { return self };
        Self { shown: Self::fixed(self.value.as_f64(), decimals.into()).shown, ..self }
    }

    /// Shows only the start of a text, such as a hash.
    pub fn abbreviate(&mut self, letters: usize) {
        self.shown = self.value.as_str().map(|text| text.chars().take(letters).collect());
    }

    /// An empty cell counts as a number.
    pub fn is_numeric(&self) -> bool {
        self.value.is_number() || self.value.is_null()
    }

    /// The text, with the asterisk of a marked cell.
    pub fn marked_text(&self) -> String {
        self.text() + if self.is_marked { "*" } else { "" }
    }

    pub fn text(&self) -> String {
        match (&self.shown, &self.value) {
            (Some(shown), _) => shown.clone(),
            (None, Value::Null) => "-".to_owned(),
            (None, value) => plain_text(value),
        }
    }
}

/// A value without JSON's quotes, and a whole number without `.0`.
pub fn plain_text(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Null => String::new(),
        other => {
            let text = other.to_string();
            text.strip_suffix(".0").unwrap_or(&text).to_owned()
        }
    }
}

/// A solution as the column `routes` has it.
pub fn routes_json(solution: &Solution) -> Value {
    solution.routes.iter().map(|route| route.stops.clone()).collect()
}
