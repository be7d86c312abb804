//! The values that one parameter may take.
//!
//! A value has three forms. Its *coordinate* is from 0 to 1, and is sampled uniformly. Its *level*
//! is the number itself, or its index in a list. In a configuration it is JSON.

use std::fmt;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::output::plain_text;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Values {
    List(Vec<Value>),
    Range(Range),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Range {
    pub min: f64,
    pub max: f64,
    pub is_logarithmic: bool,
    pub is_integer: bool,
}

impl Range {
    fn scaled(self, number: f64) -> f64 {
        if self.is_logarithmic { libm::log(number) } else { number }
    }

    /// The start and the length, on the range's scale. A margin makes the outer integers as likely as the others.
    fn extent(self) -> [f64; 2] {
        let margin = if self.is_integer { 0.5 } else { 0.0 };
        let start = self.scaled(self.min - margin);
        [start, self.scaled(self.max + margin) - start]
    }

    fn number_at(self, coordinate: f64, resolution: f64) -> f64 {
        let [start, length] = self.extent();
        let scaled = start + coordinate * length;
        let number = if self.is_logarithmic { libm::exp(scaled) } else { scaled };
        let step = if self.is_logarithmic { number * length } else { length } / resolution;
        let decimals = if self.is_integer { 0.0 } else { -libm::log10(step).floor() };
        let power = libm::exp10(decimals.abs());
        let rounded = match decimals >= 0.0 {
            true => (number * power).round() / power,
            false => (number / power).round() * power,
        };
        // Adding zero turns -0.0 into 0.0.
        if rounded.is_finite() { rounded } else { number }.clamp(self.min, self.max) + 0.0
    }
}

impl Values {
    /// A real is rounded to the fewest digits that tell `resolution` parts of its range apart.
    pub fn level_at(&self, coordinate: f64, resolution: f64) -> f64 {
        match self {
            Self::List(list) => {
                (coordinate * list.len() as f64).floor().min(list.len() as f64 - 1.0)
            }
            Self::Range(range) => range.number_at(coordinate, resolution),
        }
    }

    pub fn coordinate_of(&self, level: f64) -> f64 {
        match self {
            Self::List(list) => (level + 0.5) / list.len() as f64,
            Self::Range(range) => {
                let [start, length] = range.extent();
                (range.scaled(level) - start) / length
            }
        }
    }

    pub fn value_of(&self, level: f64) -> Value {
        match self {
            Self::List(list) => list[level as usize].clone(),
            Self::Range(range) if range.is_integer => (level as i64).into(),
            Self::Range(_) => level.into(),
        }
    }

    /// `None` if the value is not among these. `2` and `2.0` are one value.
    pub fn level_of(&self, value: &Value) -> Option<f64> {
        match self {
            Self::List(list) => {
                let is_equal = |listed: &Value| {
                    listed == value || listed.is_number() && listed.as_f64() == value.as_f64()
                };
                list.iter().position(is_equal).map(|index| index as f64)
            }
            Self::Range(range) => {
                value.as_f64().filter(|number| (range.min..=range.max).contains(number))
            }
        }
    }

    pub fn contains(&self, value: &Value) -> bool {
        self.level_of(value).is_some()
    }

    /// All of a list, or the two ends of a range.
    pub fn extremes(&self) -> Vec<Value> {
        match self {
            Self::List(list) => list.clone(),
            Self::Range(range) => [range.min, range.max].map(|end| self.value_of(end)).into(),
        }
    }

    pub fn has_several(&self) -> bool {
        !matches!(self, Self::List(list) if list.len() == 1)
    }

    pub fn is_integer_range(&self) -> bool {
        matches!(self, Self::Range(range) if range.is_integer)
    }

    pub fn is_valid(&self) -> bool {
        match self {
            Self::List(list) => !list.is_empty(),
            Self::Range(range) => {
                let [start, length] = range.extent();
                range.min < range.max && start.is_finite() && length.is_finite() && length > 0.0
            }
        }
    }
}

impl fmt::Display for Values {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::List(ref list) => {
                let word = |value: &Value| {
                    let text = plain_text(value);
                    let needs_quotes = text.is_empty() || text.contains(char::is_whitespace);
                    if needs_quotes { value.to_string() } else { text }
                };
                f.write_str(&Vec::from_iter(list.iter().map(word)).join(" or "))
            }
            Self::Range(Range { min: f64::MIN, max, .. }) => write!(f, "up to {max}"),
            Self::Range(Range { min, max: f64::MAX, .. }) => write!(f, "from {min}"),
            Self::Range(Range { min, max, is_logarithmic, is_integer }) => {
                let kind = if is_integer { "integers from " } else { "" };
                let scale = if is_logarithmic { ", logarithmic" } else { "" };
                write!(f, "{kind}{min} to {max}{scale}")
            }
        }
    }
}
