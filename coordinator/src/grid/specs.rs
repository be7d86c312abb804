//! The `[[table]]` and `[[plot]]` entries.

use std::path::Path;

use vrplab_solver_core::{Goal, suggestion};

use super::{
    document::{Document, Item, Result},
    printed,
};
use crate::{
    benchmarks::instance_names::{InstanceMatch, InstanceNames},
    experiment::specs::{PlotKind, PlotSpec, TableKind, TableSpec, choice_named},
    planners::Plan,
};

pub fn read_table(item: Item, base: &Path, plan: &Plan) -> Result<TableSpec> {
    let mut spec = parse_table(item)?;
    if let Some(path) = item.get("printed") {
        spec.printed_figures = Some(path.locate(printed::read(&base.join(path.text()?)))?);
    }
    if spec.kind == TableKind::Pareto
        && plan.instances.iter().all(|named| named.goal() != Goal::ProfitDistance)
    {
        bail_at!(item, "a pareto table needs an instance with the objective profit-distance");
    }
    spec.check(&plan.vocabulary()).map_err(|error| item.error_at(error.option, error.message))?;
    Ok(spec)
}

pub fn read_plot(item: Item, plan: &Plan) -> Result<PlotSpec> {
    let spec = parse_plot(item)?;
    spec.check(&plan.vocabulary()).map_err(|error| item.error_at(error.option, error.message))?;
    let names = InstanceNames::of_instances(&plan.instances);
    if let Some(name) = &spec.instance
        && !plan.instances.is_empty()
        && !matches!(names.resolve(name, None), InstanceMatch::Experiment(_))
    {
        let hint = suggestion(name, plan.instances.iter().map(|named| named.name.as_str()));
        return Err(item.error_at("instance", format!("the grid has no instance `{name}`; {hint}")));
    }
    Ok(spec)
}

fn parse_table(item: Item) -> Result<TableSpec> {
    item.entries()?;
    let kind = item.require("kind", "kind = \"summary\"")?;
    let kind = kind.locate(kind.text()?.parse::<TableKind>())?;
    let keys = [&["kind"], kind.options().as_slice()].concat();
    item.check_keys(&keys, &format!("a table of kind {kind}"))?;
    item.parse()
}

fn parse_plot(item: Item) -> Result<PlotSpec> {
    item.check_keys(&PlotSpec::KEYS, "a plot")?;
    let kind = item.require("kind", "kind = \"convergence\"")?;
    kind.locate(choice_named::<PlotKind>(kind.text()?, "kind of plot"))?;
    item.parse()
}

/// Reads the keys of one `[[table]]` without a grid.
pub fn read_table_options(text: &str) -> Result<TableSpec> {
    parse_table(Document::parse_options(text)?.root())
}

/// Reads the keys of one `[[plot]]` without a grid.
pub fn read_plot_options(text: &str) -> Result<PlotSpec> {
    parse_plot(Document::parse_options(text)?.root())
}
