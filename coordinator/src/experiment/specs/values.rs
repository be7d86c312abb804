//! Options whose values have a small grammar of their own. Each is stored as users write it.

use std::{collections::BTreeMap, fmt, str::FromStr};

use serde::{Deserialize, Serialize};

/// Lets serde use `Display` and `FromStr`. A number in a grid counts as its text.
macro_rules! stored_as_text {
    ($($kind:ty),+) => {$(
        impl Serialize for $kind {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        impl<'de> Deserialize<'de> for $kind {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                RawValue::deserialize(deserializer)?.text().parse().map_err(serde::de::Error::custom)
            }
        }
    )+};
}

stored_as_text!(Checkpoint, Grouping, PageLength, Range, Percent);

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected text, a number or a list of numbers")]
enum RawValue {
    Text(String),
    Number(f64),
    Numbers(Vec<f64>),
}

impl RawValue {
    fn text(self) -> String {
        match self {
            Self::Text(text) => text,
            Self::Number(number) => number.to_string(),
            Self::Numbers(numbers) => Vec::from_iter(numbers.iter().map(f64::to_string)).join(","),
        }
    }
}

fn parse_finite(text: &str) -> Option<f64> {
    text.trim().parse().ok().filter(|number: &f64| number.is_finite())
}

/// A number above 0, times the factor of the unit that follows it.
fn parse_with_unit(text: &str, units: &[(&str, f64)]) -> Option<f64> {
    let parse =
        |(unit, factor): &(&str, f64)| Some(parse_finite(text.strip_suffix(unit)?)? * factor);
    units.iter().find_map(parse).filter(|&number| number > 0.0)
}

/// A time within a run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Checkpoint {
    /// A percentage of the run's time limit.
    Percent(f64),
    Seconds(f64),
}

impl Checkpoint {
    pub fn seconds(self, limit: Option<f64>) -> Option<f64> {
        match self {
            Self::Percent(percent) => Some(limit? * (percent / 100.0)),
            Self::Seconds(seconds) => Some(seconds),
        }
    }
}

impl FromStr for Checkpoint {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let percent = parse_with_unit(text, &[("%", 1.0)]).filter(|&percent| percent <= 100.0);
        let seconds = parse_with_unit(text, &[("s", 1.0), ("min", 60.0), ("h", 3600.0)]);
        percent.map(Self::Percent).or(seconds.map(Self::Seconds)).ok_or_else(|| {
            format!(
                "`{text}` is no moment; write a share of the time limit up to 100%, such as 10%, \
                     or a time such as 60s or 5min"
            )
        })
    }
}

impl fmt::Display for Checkpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Percent(percent) => write!(f, "{percent}%"),
            Self::Seconds(seconds) => write!(f, "{seconds}s"),
        }
    }
}

/// Which instances a row of a summary covers.
#[derive(Clone, Debug, PartialEq)]
pub enum Grouping {
    Instance,
    Group,
    Set,
    All,
    /// The maximum number of stops in each class but the last, in rising order.
    Stops(Vec<u32>),
    /// As [`PropertyName`] reads it.
    Property(String),
}

/// `property.NAME`, or `property.NAME:0.2,0.5` with the upper end of each class but the last.
pub struct PropertyName<'n> {
    pub name: &'n str,
    pub bounds: Vec<f64>,
}

impl<'n> PropertyName<'n> {
    /// `None` for a text without the prefix. A colon that no rising numbers follow is a part of the name.
    pub fn parse(text: &'n str) -> Option<Self> {
        let whole = text.strip_prefix(super::PROPERTY_PREFIX)?;
        let with_bounds = whole.rsplit_once(':').and_then(|(name, bounds)| {
            let bounds: Vec<f64> = bounds.split(',').map(parse_finite).collect::<Option<_>>()?;
            bounds.is_sorted_by(|a, b| a < b).then_some(Self { name, bounds })
        });
        with_bounds.or(Some(Self { name: whole, bounds: Vec::new() }))
    }
}

impl FromStr for Grouping {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let by_stops = || {
            let bounds =
                text.strip_prefix("stops:")?.split(',').map(|bound| bound.trim().parse().ok());
            let bounds: Vec<u32> = bounds.collect::<Option<_>>()?;
            bounds.is_sorted_by(|a, b| a < b).then_some(Self::Stops(bounds))
        };
        match text {
            "instance" => Ok(Self::Instance),
            "group" => Ok(Self::Group),
            "set" => Ok(Self::Set),
            "all" => Ok(Self::All),
            _ if PropertyName::parse(text).is_some() => Ok(Self::Property(text.to_owned())),
            _ => by_stops().ok_or_else(|| {
                format!("`{text}` is no grouping; use instance, group, set, all, property.NAME, or rising sizes as in stops:200,500")
            }),
        }
    }
}

impl fmt::Display for Grouping {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Instance => f.write_str("instance"),
            Self::Group => f.write_str("group"),
            Self::Set => f.write_str("set"),
            Self::All => f.write_str("all"),
            Self::Property(text) => f.write_str(text),
            Self::Stops(bounds) => {
                write!(f, "stops:{}", Vec::from_iter(bounds.iter().map(u32::to_string)).join(","))
            }
        }
    }
}

/// A length on paper, in points.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PageLength(pub f64);

impl FromStr for PageLength {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        parse_with_unit(
            text,
            &[("cm", 72.0 / 2.54), ("mm", 72.0 / 25.4), ("in", 72.0), ("pt", 1.0)],
        )
        .filter(|points| (85.0..=1701.0).contains(points))
        .map(Self)
        .ok_or_else(|| {
            format!("`{text}` is no length from 3cm to 60cm; the units are cm, mm, in and pt")
        })
    }
}

impl fmt::Display for PageLength {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}pt", self.0)
    }
}

/// The ends of an axis.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Range(pub f64, pub f64);

impl FromStr for Range {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let ends =
            text.split_once(',').and_then(|(low, high)| parse_finite(low).zip(parse_finite(high)));
        let is_drawable =
            |&(low, high): &(f64, f64)| (1e-9 * low.abs().max(1e-3)..1e18).contains(&(high - low));
        ends.filter(is_drawable).map(|(low, high)| Self(low, high)).ok_or_else(|| {
            format!("`{text}` is no range; write the lower end and then the upper, as in 0,5")
        })
    }
}

impl fmt::Display for Range {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{},{}", self.0, self.1)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Percent(pub f64);

impl FromStr for Percent {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        parse_finite(text.strip_suffix('%').unwrap_or(text))
            .map(Self)
            .ok_or_else(|| format!("`{text}` is no percentage"))
    }
}

impl fmt::Display for Percent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}%", self.0)
    }
}

/// Text, a list of texts, or a table whose entries count as `KEY=TEXT`.
pub(super) fn one_or_many<'de, D: serde::Deserializer<'de>>(
    deserializer: D,
) -> Result<Vec<String>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "expected text, or a list of texts")]
    enum Texts {
        One(String),
        Many(Vec<String>),
        Named(BTreeMap<String, String>),
    }
    Ok(match Texts::deserialize(deserializer)? {
        Texts::One(text) => vec![text],
        Texts::Many(texts) => texts,
        Texts::Named(texts) => {
            texts.into_iter().map(|(key, text)| format!("{key}={text}")).collect()
        }
    })
}
