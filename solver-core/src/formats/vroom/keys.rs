//! The keys of VROOM's input. VROOM ignores any other key; here it is refused, since it may be a misspelt constraint.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, de::IgnoredAny};
use serde_json::value::RawValue;

use crate::{Window, model::MAX_VALUE};

#[derive(Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(try_from = "f64")]
pub(super) struct Amount(pub f64);

impl TryFrom<f64> for Amount {
    type Error = String;

    fn try_from(number: f64) -> Result<Self, String> {
        match (0.0..=MAX_VALUE).contains(&number) {
            true => Ok(Self(number + 0.0)),
            false => Err(format!("{number} is negative or huge")),
        }
    }
}

#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "[Amount; 2]")]
pub(super) struct TimeWindow(pub Window);

impl TryFrom<[Amount; 2]> for TimeWindow {
    type Error = String;

    fn try_from([Amount(opens), Amount(closes)]: [Amount; 2]) -> Result<Self, String> {
        match opens <= closes {
            true => Ok(Self(Window { opens, closes })),
            false => Err(format!("the window closes at {closes}, before it opens at {opens}")),
        }
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Input<'t> {
    #[serde(borrow)]
    pub vehicles: Vec<&'t RawValue>,
    #[serde(default)]
    pub jobs: Vec<&'t RawValue>,
    #[serde(default)]
    pub shipments: Vec<&'t RawValue>,
    #[serde(default)]
    pub matrices: BTreeMap<String, Matrices<'t>>,
    /// The older form of `matrices.car.durations`.
    pub matrix: Option<&'t RawValue>,
    #[serde(rename = "options")]
    _options: Option<IgnoredAny>,
    #[serde(rename = "meta")]
    _meta: Option<IgnoredAny>,
}

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Matrices<'t> {
    #[serde(borrow)]
    pub durations: Option<&'t RawValue>,
    pub distances: Option<&'t RawValue>,
    pub costs: Option<&'t RawValue>,
}

/// A job, or one end of a shipment.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Task<'t> {
    pub id: u64,
    pub location: Option<[f64; 2]>,
    pub location_index: Option<usize>,
    #[serde(default)]
    pub setup: Amount,
    #[serde(default)]
    pub service: Amount,
    pub time_windows: Option<Vec<TimeWindow>>,
    /// The older form of `delivery`.
    pub amount: Option<Vec<Amount>>,
    pub delivery: Option<Vec<Amount>>,
    pub pickup: Option<Vec<Amount>>,
    #[serde(default)]
    pub skills: BTreeSet<u64>,
    #[serde(borrow)]
    pub priority: Option<&'t RawValue>,
    pub setup_per_type: Option<&'t RawValue>,
    pub service_per_type: Option<&'t RawValue>,
    #[serde(rename = "description")]
    _description: Option<IgnoredAny>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Shipment<'t> {
    #[serde(borrow)]
    pub pickup: &'t RawValue,
    pub delivery: &'t RawValue,
    pub amount: Option<Vec<Amount>>,
    #[serde(default)]
    pub skills: BTreeSet<u64>,
    pub priority: Option<&'t RawValue>,
    #[serde(rename = "description")]
    _description: Option<IgnoredAny>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Vehicle<'t> {
    pub id: u64,
    pub profile: Option<String>,
    pub start: Option<[f64; 2]>,
    pub start_index: Option<usize>,
    pub end: Option<[f64; 2]>,
    pub end_index: Option<usize>,
    #[serde(default)]
    pub capacity: Vec<Amount>,
    #[serde(default)]
    pub costs: Costs,
    #[serde(default)]
    pub skills: BTreeSet<u64>,
    pub time_window: Option<TimeWindow>,
    pub speed_factor: Option<f64>,
    pub max_distance: Option<Amount>,
    pub max_travel_time: Option<Amount>,
    #[serde(borrow)]
    pub max_tasks: Option<&'t RawValue>,
    pub breaks: Option<&'t RawValue>,
    pub steps: Option<&'t RawValue>,
    /// It matters only to the keys that end in `_per_type`.
    #[serde(rename = "type")]
    _type: Option<IgnoredAny>,
    #[serde(rename = "description")]
    _description: Option<IgnoredAny>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Costs {
    pub fixed: Amount,
    pub per_hour: Amount,
    pub per_task_hour: Amount,
    pub per_km: Amount,
}

impl Default for Costs {
    fn default() -> Self {
        let free = Amount(0.0);
        Self { fixed: free, per_hour: Amount(3600.0), per_task_hour: free, per_km: free }
    }
}
