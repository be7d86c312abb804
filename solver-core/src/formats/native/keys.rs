//! The keys of the TOML format, and the values that each takes. Serde's messages show the names of the structs.

use serde::Deserialize;
use toml::Spanned;

use crate::{
    Window,
    model::{FORBIDDEN, MAX_VALUE},
};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct File {
    #[serde(rename = "name")]
    _name: Option<String>,
    pub objective: Option<Spanned<String>>,
    pub distances: Option<Spanned<String>>,
    pub matrix: Option<Matrix<MatrixEntry>>,
    pub durations: Option<Matrix<Amount>>,
    pub speed: Option<Amount>,
    #[serde(default)]
    pub weights: Weights,
    pub soft_windows: Option<Soft>,
    pub locations: Vec<Spanned<Location>>,
    pub vehicles: Vec<Spanned<Vehicles>>,
    #[serde(default)]
    pub requests: Vec<Spanned<Shipment>>,
    #[serde(default)]
    pub mutually_exclusive_groups: Vec<Spanned<Vec<Spanned<Id>>>>,
    #[serde(default)]
    pub backhauls_alone: bool,
    #[serde(default)]
    pub open_routes: bool,
}

pub(super) type Matrix<T> = Spanned<Vec<Spanned<Vec<T>>>>;

/// A number that is finite and not negative.
#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "f64")]
pub(super) struct Amount(pub f64);

impl TryFrom<f64> for Amount {
    type Error = String;

    fn try_from(value: f64) -> Result<Self, String> {
        let is_valid = value.is_finite() && value >= 0.0;
        let error = || format!("{value} is negative or not finite");
        is_valid.then_some(Self(value + 0.0)).ok_or_else(error)
    }
}

/// A matrix entry. A huge entry, or `inf`, forbids its arc.
#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "f64")]
pub(super) struct MatrixEntry(pub f64);

impl TryFrom<f64> for MatrixEntry {
    type Error = String;

    fn try_from(value: f64) -> Result<Self, String> {
        Ok(Self(if value > MAX_VALUE { FORBIDDEN } else { Amount::try_from(value)?.0 }))
    }
}

/// An amount or a capacity, with a number for each dimension. It has at least one.
#[derive(Deserialize)]
#[serde(try_from = "Numbers")]
pub(super) struct Load(pub Vec<f64>);

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a number, or a list with a number for each load dimension")]
enum Numbers {
    One(f64),
    Several(Vec<f64>),
}

impl TryFrom<Numbers> for Load {
    type Error = String;

    fn try_from(numbers: Numbers) -> Result<Self, String> {
        let numbers = match numbers {
            Numbers::One(number) => vec![number],
            Numbers::Several(numbers) if numbers.is_empty() => {
                return Err("the list is empty".to_owned());
            }
            Numbers::Several(numbers) => numbers,
        };
        numbers
            .into_iter()
            .map(|number| Ok(Amount::try_from(number)?.0))
            .collect::<Result<_, _>>()
            .map(Self)
    }
}

/// The first dimension of a load, if there is a load.
pub(super) fn first(load: &Option<Spanned<Load>>) -> Option<f64> {
    load.as_ref().map(|load| load.get_ref().0[0])
}

pub(super) fn value_or(amount: Option<Amount>, default: f64) -> f64 {
    amount.map_or(default, |amount| amount.0)
}

#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "Ends")]
pub(super) struct TimeWindow(pub Window);

#[derive(Deserialize)]
#[serde(
    untagged,
    expecting = "a `window` or a `shift` is two plain numbers, and `windows` is a list of such pairs"
)]
enum Ends {
    Numbers(Vec<f64>),
}

impl TryFrom<Ends> for TimeWindow {
    type Error = String;

    fn try_from(Ends::Numbers(ends): Ends) -> Result<Self, String> {
        match ends.into_iter().map(Amount::try_from).collect::<Result<Vec<_>, _>>()?[..] {
            [Amount(opens), Amount(closes)] if opens <= closes => {
                Ok(Self(Window { opens, closes }))
            }
            _ => Err("a window or a shift is [opens, closes], and cannot close before it opens"
                .to_owned()),
        }
    }
}

#[derive(Clone, Deserialize)]
#[serde(untagged, expecting = "expected a location's id: a whole number or text")]
pub(super) enum Id {
    Number(i64),
    Text(String),
}

impl Id {
    pub fn text(&self) -> String {
        match self {
            Self::Number(number) => number.to_string(),
            Self::Text(text) => text.clone(),
        }
    }
}

/// The weights of the objective's terms.
#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Weights {
    pub distance: Option<Amount>,
    pub vehicles: Option<Amount>,
    pub unserved: Option<Amount>,
}

/// The keys of `soft_windows`.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Soft {
    pub early: Amount,
    pub late: Amount,
    pub wait: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Location {
    pub id: Id,
    pub x: Option<f64>,
    pub y: Option<f64>,
    pub window: Option<TimeWindow>,
    pub windows: Option<Spanned<Vec<TimeWindow>>>,
    pub service: Option<Amount>,
    pub service_per_unit: Option<Amount>,
    pub delivery: Option<Spanned<Load>>,
    pub pickup: Option<Spanned<Load>>,
    pub backhaul: Option<Spanned<Load>>,
    pub prize: Option<Amount>,
    pub release_time: Option<Amount>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Vehicles {
    pub count: Option<usize>,
    pub capacity: Option<Spanned<Load>>,
    pub start: Spanned<Id>,
    pub end: Option<Spanned<Id>>,
    pub fixed_cost: Option<Amount>,
    pub distance_cost: Option<Amount>,
    pub duration_cost: Option<Amount>,
    pub travel_time_cost: Option<Amount>,
    pub max_duration: Option<Amount>,
    pub max_distance: Option<Amount>,
    pub shift: Option<TimeWindow>,
    pub allowed_clients: Option<Vec<Spanned<Id>>>,
    #[serde(default)]
    pub reload_depots: Vec<Spanned<Id>>,
    pub max_reloads: Option<usize>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Shipment {
    pub from: Spanned<Id>,
    pub to: Spanned<Id>,
    pub amount: Spanned<Load>,
    pub penalty: Option<Amount>,
    pub profit: Option<Amount>,
}
