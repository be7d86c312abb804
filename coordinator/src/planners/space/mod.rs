//! The settings that an `[[algorithm]]` entry allows: its lists and ranges, and the conditions on them.

mod designs;
mod values;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use vrplab_solver_core::{Algorithm, Configuration, ParamError, Params, Program, Termination};

pub use self::values::{Range, Values};

/// Reals are drawn in at least this many steps of their range.
pub const RESOLUTION: f64 = 200.0;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Space {
    pub algorithm: String,
    /// Parameters that every setting has, such as the command of a program.
    pub fixed: Params,
    /// In the order written.
    pub dimensions: Vec<Dimension>,
    /// A topological order of the dimensions: each comes after those that its condition names.
    pub order: Vec<usize>,
    pub forbidden: Vec<Condition>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Dimension {
    pub name: String,
    pub values: Values,
    /// The dimension applies only if this holds.
    pub when: Condition,
    /// May lie outside `values`.
    pub default: Value,
}

/// Holds if each of these dimensions applies, and has one of the values.
pub type Condition = Vec<(usize, Values)>;

/// The level of each dimension that applies.
pub type Setting = Vec<Option<f64>>;

/// A setting in a form that can be hashed.
pub type SettingKey = Vec<Option<u64>>;

pub fn key_of(setting: &Setting) -> SettingKey {
    setting.iter().map(|level| level.map(f64::to_bits)).collect()
}

fn holds(condition: &Condition, value_of: impl Fn(usize) -> Option<Value>) -> bool {
    condition.iter().all(|(dimension, values)| {
        value_of(*dimension).is_some_and(|value| values.contains(&value))
    })
}

impl Space {
    fn value_in(&self, setting: &Setting, dimension: usize) -> Option<Value> {
        Some(self.dimensions[dimension].values.value_of(setting[dimension]?))
    }

    /// `point` has a coordinate for every dimension. `None` if its setting is forbidden.
    pub fn setting_at(&self, point: &[f64], resolution: f64) -> Option<Setting> {
        let mut setting = vec![None; self.dimensions.len()];
        for &index in &self.order {
            let Dimension { values, when, .. } = &self.dimensions[index];
            if holds(when, |other| self.value_in(&setting, other)) {
                setting[index] = Some(values.level_at(point[index], resolution));
            }
        }
        self.allows(&setting).then_some(setting)
    }

    fn allows(&self, setting: &Setting) -> bool {
        !self
            .forbidden
            .iter()
            .any(|condition| holds(condition, |other| self.value_in(setting, other)))
    }

    pub fn params_of(&self, setting: &Setting) -> Params {
        self.params(&Vec::from_iter((0..setting.len()).map(|index| self.value_in(setting, index))))
    }

    /// The value of each dimension that applies. One that `params` lacks is at its default.
    pub fn values_in(&self, params: &Params) -> Vec<Option<Value>> {
        let mut values = vec![None; self.dimensions.len()];
        for &index in &self.order {
            let Dimension { name, when, default, .. } = &self.dimensions[index];
            let value = params.0.get(name).unwrap_or(default);
            values[index] = holds(when, |other| values[other].clone()).then(|| value.clone());
        }
        values
    }

    pub fn defaults(&self) -> Vec<Option<Value>> {
        self.values_in(&Params::default())
    }

    /// The defaults may meet a condition of `forbid` although they lie outside the lists and ranges.
    pub fn forbids_defaults(&self) -> bool {
        let defaults = self.defaults();
        self.forbidden.iter().any(|condition| holds(condition, |index| defaults[index].clone()))
    }

    /// `None` if the lists and ranges do not hold the defaults, or those are forbidden.
    pub fn default_setting(&self) -> Option<Setting> {
        let level = |(value, dimension): (&Option<Value>, &Dimension)| match value {
            Some(value) => dimension.values.level_of(value).map(Some),
            None => Some(None),
        };
        let setting =
            self.defaults().iter().zip(&self.dimensions).map(level).collect::<Option<_>>();
        setting.filter(|setting| self.allows(setting))
    }

    /// What a user would write as `params`. A command needs a value for every placeholder, so it
    /// gets the default of a parameter that does not apply.
    pub fn params(&self, values: &[Option<Value>]) -> Params {
        let is_command = self.algorithm == Program::ALGORITHM;
        let entry = |(dimension, value): (&Dimension, &Option<Value>)| {
            let value = value.as_ref().or(is_command.then_some(&dimension.default))?;
            Some((dimension.name.clone(), value.clone()))
        };
        self.dimensions.iter().zip(values).filter_map(entry).collect()
    }

    pub fn configure(
        &self,
        params: &Params,
        stop: Termination,
    ) -> Result<Configuration, ParamError> {
        let algorithm = Algorithm::named(&self.algorithm)
            .map_err(|message| ParamError { name: "name".to_owned(), message })?;
        let mut params = params.clone();
        params.0.extend(self.fixed.0.clone());
        algorithm.configure_until(&params, stop)
    }

    pub fn describe(&self, condition: &Condition) -> String {
        let part = |(index, values): &(usize, Values)| {
            format!("{} is {values}", self.dimensions[*index].name)
        };
        Vec::from_iter(condition.iter().map(part)).join(" and ")
    }

    pub fn has_ranges(&self) -> bool {
        self.dimensions.iter().any(|dimension| matches!(dimension.values, Values::Range(_)))
    }

    /// Whether a stored or submitted space can be used without a panic.
    pub fn is_valid(&self) -> bool {
        let conditions =
            self.dimensions.iter().map(|dimension| &dimension.when).chain(&self.forbidden);
        let mut indices = self.order.iter().chain(conditions.flatten().map(|(index, _)| index));
        indices.all(|&index| index < self.dimensions.len())
            && self.dimensions.iter().all(|dimension| dimension.values.is_valid())
    }
}
