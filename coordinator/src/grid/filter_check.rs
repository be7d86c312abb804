//! What can be said of a plan before it runs: filters that nothing will pass, and things to beware of.

use std::collections::BTreeSet;

use serde_json::{Value, json};
use vrplab_worker::packages::version_warning;

use super::{
    Cells, Plan, instances,
    specs::{Filter, NUMERIC_COLUMNS, is_column},
};

const STATUSES: [&str; 5] = ["pending", "running", "done", "failed", "cancelled"];

/// Whether what is known of a row lets it pass. `None` means that a column is not known yet.
fn may_pass(filters: &[Filter], value: impl Fn(&str) -> Option<Value>) -> bool {
    filters.iter().all(|filter| value(&filter.column).is_none_or(|value| filter.keeps(&value)))
}

impl Plan {
    /// False only if no run and no figure can pass all of the filters, whatever the results are.
    pub fn may_have_row(&self, filters: &[Filter]) -> bool {
        let mut figures = self.published.iter().flat_map(|figures| &figures.rows);
        self.may_have_run(filters)
            || figures.any(|figure| {
                may_pass(filters, |column| match column {
                    "algorithm" => Some(json!(figure.algorithm)),
                    "label" => Some(json!(figure.label)),
                    "instance" => Some(json!(figure.instance)),
                    "seed" => Some(json!(figure.seed)),
                    "objective" => Some(json!(figure.objective)),
                    "status" => Some(json!("done")),
                    "source" => Some(json!("imported")),
                    "instance_set" => self
                        .instances
                        .iter()
                        .find(|own| own.name == figure.instance)
                        .map_or(Some(json!(figure.instance_set)), |own| Some(json!(own.set))),
                    "best_known" | "gap_percent" | "cpu_seconds" | "instance_group" => None,
                    _ => Some(json!(figure.params.get(column))),
                })
            })
    }

    /// In a product, labels, instances and seeds can be tried apart.
    fn may_have_run(&self, filters: &[Filter]) -> bool {
        let Some(seeds) = self.cells.seeds() else { return true };
        let stops_vary = !matches!(self.cells, Cells::Product(_));
        let some_label = self.labels.iter().any(|own| {
            let (params, stop) = (own.configuration.params(), json!(own.configuration.stop()));
            may_pass(filters, |column| match column {
                "label" => Some(json!(own.label)),
                "algorithm" => Some(json!(own.configuration.algorithm().name)),
                "source" => Some(json!("run")),
                _ if is_column(column) || stops_vary && !params.0.contains_key(column) => None,
                _ => Some(json!(params.0.get(column).or(stop.get(column)))),
            })
        });
        let some_instance = self.instances.iter().any(|own| {
            may_pass(filters, |column| match column {
                "instance" => Some(json!(own.name)),
                "instance_set" => Some(json!(own.set)),
                "instance_group" => Some(json!(own.group)),
                "goal" => Some(json!(own.instance().goal.to_string())),
                "best_known" => Some(json!(own.reference().map(|reference| reference.cost))),
                "gap_percent" => own.reference().is_none().then_some(Value::Null),
                _ => None,
            })
        });
        let passes = |name: &str, value: Value| {
            may_pass(filters, |column| (column == name).then(|| value.clone()))
        };
        some_label
            && some_instance
            && seeds.iter().any(|&seed| passes("seed", seed.into()))
            && STATUSES.into_iter().any(|status| passes("status", status.into()))
            && [json!(0), json!(1), Value::Null].into_iter().any(|value| passes("feasible", value))
            && filters.iter().all(|own| {
                !NUMERIC_COLUMNS.contains(&own.column.as_str()) || own.may_keep_a_number()
            })
    }

    /// Sentences for the user who is about to run it.
    pub fn warnings(&self) -> Vec<String> {
        let skipped = self
            .published
            .iter()
            .filter_map(|figures| Some(format!("{}: {}", figures.file, figures.summaries_note()?)));
        let versions = BTreeSet::from_iter(
            self.labels.iter().filter_map(|label| version_warning(&label.configuration)),
        );
        instances::warnings(&self.instances).into_iter().chain(skipped).chain(versions).collect()
    }
}
