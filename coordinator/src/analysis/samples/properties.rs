//! A property of the instances as a filter, a factor or a grouping.

use std::collections::{BTreeSet, HashMap};

use anyhow::{Result, bail};
use serde_json::Value;

use super::ExperimentSet;
use crate::{
    experiment::specs::PropertyName, output::plain_text, statistics::quantile, store::Reader,
};

/// A number with more different values is cut at its quartiles.
const MAX_LEVELS: usize = 8;

pub struct Property {
    /// By the instances' unique names.
    pub values: HashMap<String, Value>,
    /// The names of its classes, in rising order.
    pub classes: Vec<String>,
    /// The upper end of each class but the last. It is empty if each value is a class.
    bounds: Vec<f64>,
}

impl Property {
    pub async fn load(
        reader: &mut Reader,
        scope: &ExperimentSet,
        name: PropertyName<'_>,
    ) -> Result<Self> {
        let (PropertyName { name, mut bounds }, mut values) = (name, HashMap::new());
        for member in &scope.members {
            let found = reader.property(member.experiment.id, name).await?.into_iter();
            values.extend(
                found.map(|(instance, value)| (member.instance(&instance).to_owned(), value)),
            );
        }
        if values.is_empty() {
            bail!("no instance of `{}` has the property `{name}`", scope.name);
        }
        let Some(mut numbers) = values.values().map(Value::as_f64).collect::<Option<Vec<_>>>()
        else {
            if !bounds.is_empty() {
                bail!("the property `{name}` has text, so it takes no bounds");
            }
            let classes =
                BTreeSet::from_iter(values.values().map(plain_text)).into_iter().collect();
            return Ok(Self { values, classes, bounds });
        };
        numbers.sort_by(f64::total_cmp);
        let mut distinct = numbers.clone();
        distinct.dedup();
        if bounds.is_empty() && distinct.len() > MAX_LEVELS {
            let are_whole = distinct.iter().all(|number| number.fract() == 0.0);
            let cut = |share| quantile(&numbers, share);
            bounds = [0.25, 0.5, 0.75]
                .map(|share| if are_whole { cut(share).floor() } else { rounded(cut(share), 3) })
                .into();
            bounds.dedup();
        }
        let mut property = Self { values, classes: Vec::new(), bounds };
        property.classes =
            distinct.into_iter().map(|number| property.class_of_number(number)).collect();
        property.classes.dedup();
        Ok(property)
    }

    fn class_of_number(&self, number: f64) -> String {
        let rank = self.bounds.partition_point(|&bound| bound < number);
        match (rank.checked_sub(1).map(|below| self.bounds[below]), self.bounds.get(rank)) {
            (Some(below), Some(max)) => format!("{below} to {max}"),
            (Some(below), None) => format!("over {below}"),
            (None, Some(max)) => format!("up to {max}"),
            (None, None) if number.fract() == 0.0 => number.to_string(),
            (None, None) => rounded(number, 4).to_string(),
        }
    }

    pub fn class_of(&self, instance: &str) -> Option<String> {
        let value = self.values.get(instance)?;
        Some(
            value.as_f64().map_or_else(|| plain_text(value), |number| self.class_of_number(number)),
        )
    }
}

fn rounded(number: f64, digits: usize) -> f64 {
    format!("{number:.*e}", digits - 1).parse().unwrap_or(number)
}
