//! Reads a grid file into a plan. Every mistake is found here, before any run.

/// Returns an error with the line of a TOML item.
macro_rules! bail_at {
    ($item:expr, $($message:tt)+) => {
        return Err($item.error(format!($($message)+)))
    };
}

mod ablation;
mod algorithms;
mod checker;
mod data_files;
mod document;
mod filter_check;
mod generators;
mod instances;
mod labels;
mod opaque_instances;
mod params;
mod printed;
mod program;
mod published;
pub mod relocation;
mod solutions;
mod specs;
mod starts;
mod stop_rules;
mod tune;

use std::{
    collections::BTreeSet,
    path::{Path, PathBuf},
};

use self::{
    algorithms::AlgorithmEntry,
    document::{Document, Item, Result},
    opaque_instances::OpaqueSource,
};
pub use self::{
    checker::read_checker,
    instances::read_entry_options,
    specs::{read_plot_options, read_table_options},
};
use crate::{
    benchmarks::{
        best_known,
        input::{FileError, read_text_strict},
        instances::NamedInstance,
    },
    experiment::{
        DataFiles, Files, MAX_RUNS,
        specs::{TableKind, TableSpec},
    },
    planners::{Cells, Plan, SourceSpec},
};

const KEYS: [&str; 13] = [
    "name",
    "seeds",
    "instances",
    "instance_properties",
    "checker",
    "stop",
    "algorithm",
    "published",
    "best_known",
    "passmark",
    "tune",
    "table",
    "plot",
];

/// Which kind of experiment a grid is read as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ExperimentKind {
    Sweep,
    Race,
    /// A race if the grid has `[tune]`.
    Either,
}

pub struct GridFile {
    /// Names the grid in errors. Paths in the grid are relative to its folder.
    pub path: PathBuf,
    pub text: String,
}

impl GridFile {
    pub fn read(path: &Path) -> Result<Self> {
        Ok(Self { path: path.to_owned(), text: read_text_strict(path)? })
    }
}

/// Returns the plan, and an error for each table whose filter no row can pass.
pub fn read(
    GridFile { path, text }: &GridFile,
    purpose: ExperimentKind,
) -> Result<(Plan, Vec<FileError>)> {
    let document = Document::parse(path, text)?;
    let root = document.root();
    if let Some(item) = root.get("forbid").or(root.get("samples")) {
        bail_at!(item, "`{}` belongs in an [[algorithm]]", item.key);
    }
    root.check_keys(&KEYS, "the grid")?;
    let name = match root.get("name") {
        Some(name) => name.name()?.to_owned(),
        None => path.file_stem().unwrap_or_default().to_string_lossy().into_owned(),
    };
    let seeds = root.get("seeds").map_or(Ok(vec![1]), read_seeds)?;
    let base = path.parent().unwrap_or(Path::new(""));
    let passmark = root.get("passmark").map(stop_rules::read_passmark).transpose()?;
    let mut files = Files::new();
    let checker =
        root.get("checker").map(|item| checker::read(item, base, &mut files)).transpose()?;
    let data_files = match checker {
        Some(_) => data_files::read(root, base, &mut files)?,
        None => DataFiles::new(),
    };
    let opaque =
        checker.as_ref().map(|checker| OpaqueSource { files: &data_files, goal: checker.sense });
    let source = instances::Source { base, opaque, properties: root.get("instance_properties") };
    let mut varies_threads = false;
    let plan = if purpose == ExperimentKind::Race
        || purpose == ExperimentKind::Either && root.has("tune")
    {
        tune::plan_race(root, source, seeds, &algorithms::read(root, base, &mut files)?)?
    } else if root.has("published") && !root.has("algorithm") && !root.has("instances") {
        Plan { cells: Cells::Product(seeds), ..Plan::default() }
    } else {
        let entries = algorithms::read(root, base, &mut files)?;
        varies_threads = entries.iter().any(AlgorithmEntry::varies_threads);
        plan_product(root, source, seeds, &entries, &mut files)?
    };
    let mut plan = Plan { name, grid: text.clone(), files, passmark, checker, data_files, ..plan };
    if let Some(csv) = root.get("best_known") {
        csv.locate(best_known::apply_csv(&base.join(csv.text()?), &mut plan.instances))?;
    }
    if let SourceSpec::Race(tuning) = &mut plan.source {
        tuning.references = plan.instances.iter().map(NamedInstance::reference).collect();
    }
    for item in root.list("published")? {
        plan.published.push(published::read(item, base, &plan.instances)?);
    }
    let mut empty_filters = Vec::new();
    let ablations = std::mem::take(&mut plan.tables);
    for item in root.list("table")? {
        let mut spec = specs::read_table(item, base, &plan)?;
        spec.take_base_of(ablations.first().filter(|_| spec.kind == TableKind::Ablation));
        empty_filters.extend(filter_check::check(item, &spec, &plan).err());
        plan.tables.push(spec);
    }
    if !ablations.is_empty() && plan.tables.iter().all(|spec| spec.kind != TableKind::Ablation) {
        plan.tables
            .extend(plan.tables.is_empty().then(TableSpec::default).into_iter().chain(ablations));
    }
    if varies_threads && plan.tables.iter().all(|spec| spec.kind != TableKind::SpeedUp) {
        plan.tables.extend(plan.tables.is_empty().then(TableSpec::default));
        plan.tables.push(TableSpec::new(TableKind::SpeedUp));
    }
    for item in root.list("plot")? {
        plan.plots.push(specs::read_plot(item, &plan)?);
    }
    Ok((plan, empty_filters))
}

/// Whether a grid is meant for `vrplab tune`.
pub fn is_race(path: &Path) -> Result<bool> {
    let text = read_text_strict(path)?;
    let document = Document::parse(path, &text)?;
    Ok(document.root().get("tune").is_some_and(|tune| tune.has("budget")))
}

/// Every configuration on every instance with every seed.
fn plan_product(
    root: Item,
    source: instances::Source,
    seeds: Vec<u64>,
    entries: &[AlgorithmEntry],
    files: &mut Files,
) -> Result<Plan> {
    let mut variants = algorithms::expand(entries, tune::seed(root)?)?;
    let listed = instances::require(root)?.elements()?;
    let instances = instances::read(listed, source, MAX_RUNS / (seeds.len() * variants.len()))?;
    for variant in &mut variants {
        if variant.configuration.is_looked_up() {
            variant.configuration =
                solutions::configure(variant.item, source.base, &instances, &seeds, files)?;
        }
        variant.check_fit(&instances)?;
    }
    Ok(Plan {
        cells: stop_rules::product(seeds, &variants, &instances, root.has("passmark"))?,
        tables: ablation::tables(&variants),
        labels: starts::link(variants)?,
        instances: instances.into_iter().map(|listed| listed.named).collect(),
        ..Plan::default()
    })
}

fn too_many_runs_message() -> String {
    format!("the grid has more than the limit of {MAX_RUNS} runs; split it")
}

fn too_many_runs(item: Item) -> FileError {
    item.error(too_many_runs_message())
}

fn read_seeds(item: Item) -> Result<Vec<u64>> {
    if !item.is_list() {
        return match item.integer(1) {
            Ok(count) if count > MAX_RUNS as u64 => Err(too_many_runs(item)),
            Ok(count) => Ok((1..=count).collect()),
            Err(_) => Err(item.expected("a count from 1 up, or a list such as [11, 12]")),
        };
    }
    let mut seen = BTreeSet::new();
    let unique = |seed: Item| match seed.integer(0)? {
        value if seen.insert(value) => Ok(value),
        value => Err(seed.error(format!("seed {value} is listed twice"))),
    };
    item.elements()?.into_iter().map(unique).collect()
}
