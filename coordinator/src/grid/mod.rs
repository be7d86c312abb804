//! Reads a grid file into a plan. Every mistake is found here, before any run.

mod algorithms;
mod instances;
mod labels;
mod params;
mod program;
mod published;
pub mod relocation;
mod stops;
mod tree;
mod tune;

use std::{
    collections::BTreeSet,
    path::{Path, PathBuf},
};

use vrplab_solver_core::{Configuration, Goal, suggestion};

use self::tree::{Document, Item, Result};
use super::{
    Cells, Files, Labelled, MAX_RUNS, Plan, best_known,
    input::{FileError, read_names},
    instances::NamedInstance,
    names::{InstanceNames, Meaning},
    specs::{PlotKind, PlotSpec, TableKind, TableSpec, choice_named},
};

/// What is to be made of a grid.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    Sweep,
    Race,
    /// A race if it has `[tune]`.
    Either,
}

/// A grid's TOML.
pub struct Source {
    /// It names the grid in errors, and the grid's own paths are relative to its folder.
    pub path: PathBuf,
    pub text: String,
}

impl Source {
    pub fn of_file(path: &Path) -> Result<Self> {
        Ok(Self { path: path.to_owned(), text: read_names(path)? })
    }
}

/// The plan, and a fault for each table whose filter none of its rows can pass.
pub fn read(Source { path, text }: &Source, purpose: Purpose) -> Result<(Plan, Vec<FileError>)> {
    let document = Document::parse(path, text)?;
    let root = document.root();
    if let Some(item) = root.get("forbid").or(root.get("samples")) {
        return Err(item.error(format!("`{}` belongs in an [[algorithm]]", item.key)));
    }
    root.only_keys(
        &[
            "name",
            "seeds",
            "instances",
            "stop",
            "algorithm",
            "published",
            "best_known",
            "passmark",
            "tune",
            "table",
            "plot",
        ],
        "the grid",
    )?;
    let name = match root.get("name") {
        Some(name) => name.name()?.to_owned(),
        None => path.file_stem().unwrap_or_default().to_string_lossy().into_owned(),
    };
    let seeds = root.get("seeds").map_or(Ok(vec![1]), seeds)?;
    let base = path.parent().unwrap_or(Path::new(""));
    let figures_only = root.get("published").is_some()
        && root.get("algorithm").or(root.get("instances")).is_none();
    let mut files = Files::new();
    let passmark = root.get("passmark").map(stops::passmark).transpose()?;
    let is_race =
        purpose == Purpose::Race || purpose == Purpose::Either && root.get("tune").is_some();
    let runs = match (is_race, figures_only) {
        (true, _) => tune::race(root, base, seeds, algorithms::written(root, base, &mut files)?)?,
        (_, true) => Plan { cells: Cells::Product(seeds), ..Plan::default() },
        _ => runs(root, base, seeds, &mut files)?,
    };
    let mut plan = Plan { name, grid: text.clone(), files, passmark, ..runs };
    if let Some(table) = root.get("best_known") {
        best_known::from_table(&base.join(table.text()?), &mut plan.instances)
            .map_err(|error| table.error(error))?;
    }
    if let Some(tuning) = &mut plan.tuning {
        tuning.references = plan.instances.iter().map(|named| named.reference()).collect();
    }
    let list = |key| root.get(key).map_or(Ok(Vec::new()), |list| list.each());
    plan.published = list("published")?
        .into_iter()
        .map(|item| published::read(item, base, &plan.instances))
        .collect::<Result<_>>()?;
    let mut empty_filters = Vec::new();
    for item in list("table")? {
        let spec = table(item, base, &plan)?;
        if let Some(filter) =
            item.get("filter").filter(|_| spec.filters().is_ok_and(|all| !plan.may_have_row(&all)))
        {
            empty_filters.push(filter.error(format!(
                "no run or figure of this grid can pass the filter {}",
                spec.filter.join(" and ")
            )));
        }
        plan.tables.push(spec);
    }
    plan.plots = list("plot")?.into_iter().map(|item| plot(item, &plan)).collect::<Result<_>>()?;
    Ok((plan, empty_filters))
}

/// Whether a grid is meant for `vrplab tune`.
pub fn is_race(path: &Path) -> Result<bool> {
    let text = read_names(path)?;
    let document = Document::parse(path, &text)?;
    Ok(document.root().get("tune").and_then(|tune| tune.get("budget")).is_some())
}

/// The algorithms and the instances, which must all fit each other.
fn runs(root: Item, base: &Path, seeds: Vec<u64>, files: &mut Files) -> Result<Plan> {
    let entries = algorithms::expand(&algorithms::written(root, base, files)?, tune::seed(root)?)?;
    let listed = root.require("instances", "instances = [\"cmt/*\"]")?.each()?;
    let instances = instances::read(listed, base, MAX_RUNS / (seeds.len() * entries.len()))?;
    for algorithms::Entry { item, labelled: Labelled { label, configuration }, .. } in &entries {
        ensure_fit(*item, label, configuration, &instances)?;
    }
    Ok(Plan {
        cells: stops::cells(seeds, &entries, &instances, root.get("passmark").is_some())?,
        labels: entries.into_iter().map(|entry| entry.labelled).collect(),
        instances: instances.into_iter().map(|listed| listed.named).collect(),
        ..Plan::default()
    })
}

fn ensure_fit(
    entry: Item,
    label: &str,
    configuration: &Configuration,
    instances: &[instances::Listed],
) -> Result<()> {
    instances.iter().try_for_each(|instances::Listed { named, .. }| {
        let fit = configuration.fits(named.instance());
        fit.map_err(|misfit| {
            entry.error(format!("`{label}` cannot run on {}: {misfit}", named.origin))
        })
    })
}

fn too_many_runs(item: Item) -> FileError {
    item.error(format!("the grid has more than the limit of {MAX_RUNS} runs; split it"))
}

fn seeds(item: Item) -> Result<Vec<u64>> {
    if !item.is_list() {
        let count = item
            .integer(1)
            .map_err(|_| item.expected("a count from 1 up, or a list such as [11, 12]"))?;
        return if count > MAX_RUNS as u64 {
            Err(too_many_runs(item))
        } else {
            Ok((1..=count).collect())
        };
    }
    let mut seen = BTreeSet::new();
    let unique = |seed: Item| match seed.integer(0)? {
        value if seen.insert(value) => Ok(value),
        value => Err(seed.error(format!("seed {value} is listed twice"))),
    };
    item.each()?.into_iter().map(unique).collect()
}

fn table(item: Item, base: &Path, plan: &Plan) -> Result<TableSpec> {
    let mut spec = table_options(item)?;
    if let Some(path) = item.get("printed") {
        let figures = super::published::printed::read(&base.join(path.text()?));
        spec.printed_figures = Some(figures.map_err(|error| path.error(error))?);
    }
    if spec.kind == TableKind::Pareto
        && plan.instances.iter().all(|named| named.instance().goal != Goal::ProfitDistance)
    {
        return Err(
            item.error("a pareto table needs an instance with the objective profit-distance")
        );
    }
    spec.check(&plan.vocabulary())
        .map_err(|error| item.get(error.option).unwrap_or(item).error(error.message))?;
    Ok(spec)
}

fn plot(item: Item, plan: &Plan) -> Result<PlotSpec> {
    let spec = plot_options(item)?;
    spec.check(&plan.vocabulary())
        .map_err(|error| item.get(error.option).unwrap_or(item).error(error.message))?;
    let names = InstanceNames::of(plan.instances.iter().map(|own| (&own.name, own.set.as_ref())));
    match spec.instance.as_deref().zip(item.get("instance")) {
        Some((name, at))
            if !plan.instances.is_empty()
                && !matches!(names.meaning(name, None), Meaning::Own(_)) =>
        {
            Err(at.error(format!(
                "the grid has no instance `{name}`; {}",
                suggestion(name, plan.instances.iter().map(|own| own.name.as_str()))
            )))
        }
        _ => Ok(spec),
    }
}

fn plot_options(item: Item) -> Result<PlotSpec> {
    item.only_keys(&PlotSpec::KEYS, "a plot")?;
    let kind = item.require("kind", "kind = \"convergence\"")?;
    choice_named::<PlotKind>(kind.text()?, "kind of plot").map_err(|error| kind.error(error))?;
    item.parse()
}

fn table_options(item: Item) -> Result<TableSpec> {
    item.entries()?;
    let kind = item.require("kind", "kind = \"summary\"")?;
    let kind: TableKind = kind.text()?.parse().map_err(|error| kind.error(error))?;
    item.only_keys(
        &[&["kind"], kind.options().as_slice()].concat(),
        &format!("a table of kind {kind}"),
    )?;
    item.parse()
}

/// Reads the keys of one `[[table]]` that stand alone. Errors call the text `options`.
pub fn read_table_options(text: &str) -> Result<TableSpec> {
    table_options(Document::parse(Path::new("options"), text)?.root())
}

/// The same for one `[[plot]]`.
pub fn read_plot_options(text: &str) -> Result<PlotSpec> {
    plot_options(Document::parse(Path::new("options"), text)?.root())
}

/// The same for one entry of `instances`, which must stand for one instance.
pub fn read_instance_options(text: &str) -> Result<NamedInstance> {
    let document = Document::parse(Path::new("options"), text)?;
    let root = document.root();
    match <[_; 1]>::try_from(instances::read(vec![root], Path::new(""), MAX_RUNS)?) {
        Ok([only]) => Ok(only.named),
        Err(many) => Err(root.error(format!("these are {} instances; give one", many.len()))),
    }
}
