//! The properties of an experiment's instances: those that its grid gave, and those that follow from the instances.

use std::collections::BTreeSet;

use anyhow::Result;
use serde_json::Value;
use sqlx::{query_as, query_scalar};
use tokio_stream::StreamExt;
use vrplab_solver_core::Instance;

use super::Reader;
use crate::benchmarks::{
    computed_properties,
    properties::{Properties, STOPS},
};

impl Reader {
    /// The names in the grid's `instance_properties`.
    pub async fn given_properties(&mut self, experiment: i64) -> Result<BTreeSet<String>> {
        let sql = "SELECT DISTINCT key FROM experiment_instances, json_each(properties)
                   WHERE experiment = ? AND properties != '{}'";
        let names: Vec<String> =
            query_scalar(sql).bind(experiment).fetch_all(&mut self.connection).await?;
        Ok(names.into_iter().collect())
    }

    /// The name of each instance that has the property, with its value. A given value wins over a computed one.
    pub async fn property(
        &mut self,
        experiment: i64,
        property: &str,
    ) -> Result<Vec<(String, Value)>> {
        let formula = computed_properties::formula(property);
        let sql = "SELECT name, properties, stops, iif(? AND stops NOT NULL, content, NULL)
                   FROM experiment_instances JOIN instances i ON i.id = instance WHERE experiment = ?";
        let rows = query_as::<_, (String, String, Option<u32>, Option<String>)>(sql);
        let mut rows = rows.bind(formula.is_some()).bind(experiment).fetch(&mut self.connection);
        let mut values = Vec::new();
        while let Some((name, given, stops, content)) = rows.try_next().await? {
            let value = match (
                serde_json::from_str::<Properties>(&given)?.remove(property),
                formula.zip(content),
            ) {
                (Some(given), _) => Some(given),
                (_, Some((formula, json))) => {
                    formula(&Instance::from_json(json.as_bytes())?).map(Value::from)
                }
                _ if property == STOPS => stops.map(Value::from),
                _ => computed_properties::of_name(&name)
                    .find(|(key, _)| *key == property)
                    .map(|(_, class)| class),
            };
            values.extend(value.map(|value| (name, value)));
        }
        Ok(values)
    }
}
