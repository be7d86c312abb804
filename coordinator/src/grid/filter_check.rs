//! Finds the filters of tables that no row can pass, whatever the results are.

use serde_json::{Value, json};

use super::document::{Item, Result};
use crate::{
    benchmarks::published::PublishedResult,
    experiment::CLOCK_KEY,
    experiment::{
        RunStatus,
        specs::{Column, ColumnKind, Filter, TableSpec, is_column},
    },
    planners::{Cells, Plan},
};

pub fn check(table: Item, spec: &TableSpec, plan: &Plan) -> Result<()> {
    let (Some(item), Ok(filters)) = (table.get("filter"), spec.filters()) else { return Ok(()) };
    let mut figures = plan.published.iter().flat_map(|figures| &figures.rows);
    if run_may_pass(plan, &filters) || figures.any(|figure| figure_may_pass(figure, plan, &filters))
    {
        return Ok(());
    }
    let filter = spec.filter.join(" and ");
    Err(item.error(format!("no run or figure of this grid can pass the filter {filter}")))
}

/// `value` returns `None` for a column that is not known yet.
fn may_pass(filters: &[Filter], value: impl Fn(&str) -> Option<Value>) -> bool {
    filters.iter().all(|filter| value(&filter.column).is_none_or(|value| filter.keeps(&value)))
}

fn figure_may_pass(figure: &PublishedResult, plan: &Plan, filters: &[Filter]) -> bool {
    may_pass(filters, |column| match column {
        "algorithm" => Some(json!(figure.algorithm)),
        "label" => Some(json!(figure.label)),
        "instance" => Some(json!(figure.instance)),
        "seed" => Some(json!(figure.seed)),
        "objective" => Some(json!(figure.objective)),
        "status" => Some(json!(RunStatus::Done.name())),
        "source" => Some(json!("imported")),
        "instance_set" => {
            let named = plan.instances.iter().find(|named| named.name == figure.instance);
            Some(json!(named.map_or(&figure.instance_set, |named| &named.set)))
        }
        "best_known" | "gap_percent" | "cpu_seconds" | "instance_group" => None,
        _ => Some(json!(figure.params.get(column))),
    })
}

/// In a product, labels, instances and seeds can be checked separately.
fn run_may_pass(plan: &Plan, filters: &[Filter]) -> bool {
    let Some(seeds) = plan.cells.seeds() else { return true };
    let stops_vary = !matches!(plan.cells, Cells::Product(_));
    let some_label = plan.labels.iter().any(|labelled| {
        let (params, stop) =
            (labelled.configuration.params(), json!(labelled.configuration.termination()));
        may_pass(filters, |column| match column {
            "label" => Some(json!(labelled.label)),
            "algorithm" => Some(json!(labelled.configuration.algorithm().name)),
            "source" => Some(json!("run")),
            "threads" | CLOCK_KEY if !params.0.contains_key(column) => None,
            _ if is_column(column) || stops_vary && !params.0.contains_key(column) => None,
            _ => Some(json!(params.0.get(column).or(stop.get(column)))),
        })
    });
    let some_instance = plan.instances.iter().any(|named| {
        may_pass(filters, |column| match column {
            "instance" => Some(json!(named.name)),
            "instance_set" => Some(json!(named.set)),
            "instance_group" => Some(json!(named.group)),
            "goal" => Some(json!(named.goal().to_string())),
            "best_known" => Some(json!(named.reference().map(|reference| reference.cost))),
            "gap_percent" => named.reference().is_none().then_some(Value::Null),
            _ => None,
        })
    });
    let passes = |name: &str, value: Value| {
        may_pass(filters, |column| (column == name).then(|| value.clone()))
    };
    let is_numeric = |filter: &&Filter| Column::named(&filter.column).kind == ColumnKind::Number;
    some_label
        && some_instance
        && seeds.iter().any(|&seed| passes("seed", seed.into()))
        && RunStatus::ALL.into_iter().any(|status| passes("status", status.name().into()))
        && [json!(0), json!(1), Value::Null].into_iter().any(|value| passes("feasible", value))
        && filters.iter().filter(is_numeric).all(Filter::may_keep_a_number)
}
