//! Answers the calls of the Python package, which ships with this binary. This is not a stable interface.
//!
//! A call is a line of JSON on standard input. Each line of standard output is a JSON array, which
//! is a row of a table, or an object with `progress`, `answer` or `error`. The process ends after one call, unless
//! that is `open`.

use std::{
    io::{BufWriter, Write},
    path::{Path, PathBuf},
};

use anyhow::{Result, anyhow, bail, ensure};
use clap::ValueEnum;
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::sync::mpsc;
use vrplab_solver_core::{
    Algorithm, Findings, Params, Verdict, check_outcome,
    formats::{write_short_json, write_solution},
};

use super::{
    Exit, GlobalOptions,
    compare::ComparisonOptions,
    console::{note, print, print_with},
    dry_run, plot,
    progress::ProgressSink,
    report, signals,
    solve::stop_rule,
    sweep::SweepOptions,
};
use crate::{
    analysis::plots::ImageFormat,
    benchmarks::{
        input::{FileError, read_text},
        instances::{NamedInstance, Overrides, resolve_one, warnings},
        solution_check::{check_text, initial_note, read_initial},
    },
    experiment::parse_tag,
    grid::{self, ExperimentKind, GridFile},
    lab::{
        compare,
        results::{self, ResultsSnapshot},
        run::keep_coordinator,
        solve,
    },
    output::{Format, Table, routes_json},
    sweep::{Coordinator, StopCondition},
};

/// For the Python package
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    options: SweepOptions,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum PathOrDict {
    Path(String),
    Dict(toml::Table),
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum SolutionInput {
    Path(PathBuf),
    Text(String),
}

impl SolutionInput {
    /// The text, and what errors call it.
    fn read(self, name: &str) -> Result<(String, PathBuf)> {
        Ok(match self {
            Self::Path(path) => (read_text(&path)?, path),
            Self::Text(text) => (text, name.into()),
        })
    }
}

#[derive(Deserialize)]
struct SweepRequest {
    grid: PathOrDict,
    retry_failed: bool,
    dry_run: bool,
    #[serde(default)]
    fail_fast: bool,
    tag: Option<String>,
    comparison: Option<ComparisonOptions>,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum PythonRequest {
    /// Starts a coordinator and its workers, which serve all further calls.
    Open {},
    Run(SweepRequest),
    Tune(SweepRequest),
    Results {
        experiment: Option<String>,
    },
    Query {
        sql: String,
    },
    Table {
        experiments: Vec<String>,
        options: toml::Table,
        format: Option<String>,
    },
    Report {
        experiments: Vec<String>,
        path: Option<PathBuf>,
    },
    Plot {
        experiments: Vec<String>,
        options: toml::Table,
        path: Option<PathBuf>,
    },
    Check {
        instance: PathOrDict,
        routes: SolutionInput,
    },
    Solve {
        instance: PathOrDict,
        algorithm: String,
        params: Params,
        stop: Value,
        seed: u64,
        initial: Option<SolutionInput>,
    },
    Instances {
        entry: toml::Table,
    },
}

/// What errors call a grid that is a dict, and so the default name of its experiment.
const DICT_GRID: &str = "grid";

pub async fn run(Args { mut options }: Args, common: &GlobalOptions) -> Result<Exit> {
    let (sender, mut lines) = mpsc::unbounded_channel();
    std::thread::spawn(move || {
        let _ =
            std::io::stdin().lines().map_while(Result::ok).try_for_each(|line| sender.send(line));
        // Python's death closes the pipe.
        signals::interrupt_self();
    });
    let (Some(line), mut kept) = (lines.recv().await, None) else { return Ok(Exit::Interrupted) };
    let exit = respond(&line, &mut options, common, &mut kept).await?;
    if kept.is_none() {
        return Ok(exit);
    }
    let mut interrupt = signals::interrupt()?;
    while let Some(coordinator) = &mut kept {
        let mut next = None;
        let is_called = Box::pin(async {
            tokio::select! {
                biased;
                () = &mut interrupt => {}
                line = lines.recv() => next = line,
            }
        });
        coordinator.serve(StopCondition::Interrupted, &mut (), is_called).await?;
        let Some(line) = next else { break };
        tokio::select! {
            biased;
            () = &mut interrupt => break,
            exit = respond(&line, &mut options, common, &mut kept) => if exit? == Exit::Interrupted {
                break;
            }
        }
    }
    if let Some(coordinator) = kept {
        let (until, at_once) = (StopCondition::Interrupted, Box::pin(async {}));
        coordinator.run(until, &mut (), at_once).await?.writer.close().await?;
    }
    Ok(Exit::Interrupted)
}

async fn respond(
    line: &str,
    options: &mut SweepOptions,
    common: &GlobalOptions,
    kept: &mut Option<Coordinator>,
) -> Result<Exit> {
    let (message, exit) = match Box::pin(answer(line, options, common, kept)).await {
        Ok(Ok(answer)) => (json!({ "answer": answer }), Exit::Success),
        // Python waits for an answer, or for the end of the process.
        Ok(Err(_)) if kept.is_some() => return Ok(Exit::Interrupted),
        Ok(Err(exit)) => return Ok(exit),
        Err(error) => (json!({ "error": format!("{error:#}") }), Exit::Failure),
    };
    print(format!("{message}\n"))?;
    Ok(exit)
}

/// The inner error is the exit status of a sweep that stopped early, which has printed why.
async fn answer(
    line: &str,
    options: &mut SweepOptions,
    common: &GlobalOptions,
    kept: &mut Option<Coordinator>,
) -> Result<Result<Value, Exit>> {
    let (folder, call): (PathBuf, _) = serde_json::from_str(line).map_err(|error| {
        // The user has never seen this line, so a place in it would not help.
        let place = format!(" at line {} column {}", error.line(), error.column());
        let cause = error.to_string().replace(&place, "");
        anyhow!("an argument holds a value that vrplab cannot take: {cause}")
    })?;
    if kept.is_some() {
        std::env::set_current_dir(folder)?;
    }
    Ok(Ok(match call {
        PythonRequest::Open {} => {
            ensure!(options.workers != Some(0), "a Lab needs at least one worker");
            *kept = Some(keep_coordinator(&common.db, options.workers).await?);
            Value::Null
        }
        PythonRequest::Run(request) => {
            return sweep(request, ExperimentKind::Sweep, options, common, kept.as_mut()).await;
        }
        PythonRequest::Tune(request) => {
            return sweep(request, ExperimentKind::Race, options, common, kept.as_mut()).await;
        }
        PythonRequest::Results { experiment } => {
            let mut rows = BufWriter::new(std::io::stdout());
            let write = |row| Ok(writeln!(rows, "{}", Value::Array(row))?);
            let columns =
                results::visit_runs(&common.db, kept.as_mut(), experiment.as_deref(), write)
                    .await?;
            rows.flush()?;
            json!({ "columns": columns })
        }
        PythonRequest::Query { sql } => {
            let mut table = results::query(&common.db, &sql).await?;
            print_with(|stdout| {
                table.rows()?.try_for_each(|row| writeln!(stdout, "{}", Value::Array(row?)))
            })?;
            json!({ "columns": table.column_names(), "title": null, "notes": [] })
        }
        PythonRequest::Table { experiments, options, format } => {
            let spec = from_dict(&options, grid::read_table_options)?;
            let table = ResultsSnapshot::open(&common.db, &experiments).await?.table(&spec).await?;
            match format {
                Some(name) => {
                    json!({ "text": table.render(format_named(&name)?), "notes": table.notes })
                }
                None => print_rows(&table)?,
            }
        }
        PythonRequest::Report { experiments, path } => {
            let mut view = ResultsSnapshot::open(&common.db, &experiments).await?;
            json!(report::write(&mut view, path, common).await?)
        }
        PythonRequest::Plot { experiments, options, path } => {
            let spec = from_dict(&options, grid::read_plot_options)?;
            let image = path.as_deref().map_or(Ok(ImageFormat::Svg), ImageFormat::from_path)?;
            let mut view = ResultsSnapshot::open(&common.db, &experiments).await?;
            let figure = view.plot(&spec, image, "name one `instance`").await?;
            if let Some(path) = &path {
                common.ensure_not_the_database(path).and_then(|()| plot::save(&figure, path))?;
            }
            let svg = figure.svg().into_string();
            json!({ "svg": svg, "title": figure.title, "caption": figure.caption })
        }
        PythonRequest::Check { instance, routes } => check(&one_instance(instance)?, routes)?,
        PythonRequest::Solve { instance, algorithm, params, stop, seed, initial } => {
            let algorithm = Algorithm::named(&algorithm).map_err(anyhow::Error::msg)?;
            let configuration = algorithm.configure_until(&params, stop_rule(stop)?)?;
            let named = one_instance(instance)?;
            let initial = initial.map(|initial| initial.read("initial")).transpose()?;
            let initial = initial.map(|(text, path)| read_initial(&named, &text, &path));
            let initial = initial.transpose()?;
            let notes =
                Vec::from_iter(initial.iter().filter_map(|initial| initial_note(&named, initial)));
            let outcome = solve::solve(&configuration, &named, seed, initial)?;
            let Findings { solution, verdict, .. } = check_outcome(&named.instance(), &outcome);
            let mut answer = verdict_json(&named, &verdict, &notes);
            answer["routes"] = routes_json(&solution);
            answer["_file"] = write_solution(&solution, verdict.objective).into();
            answer["iterations"] = outcome.iterations.into();
            answer["cpu_seconds"] = outcome.cpu_seconds.into();
            answer
        }
        PythonRequest::Instances { entry } => {
            let found = from_dict(&entry, grid::read_entry_options)?;
            warnings(&found).into_iter().for_each(note);
            print_with(|stdout| {
                found.iter().try_for_each(|named| {
                    let best_known = named.best_known.as_ref().map(|best| best.cost);
                    let (name, instance) = (json!(named.name), write_short_json(&named.instance()));
                    writeln!(stdout, "[{name},{},{}]", json!(best_known), instance.trim_end())
                })
            })?;
            Value::Null
        }
    }))
}

fn format_named(name: &str) -> Result<Format> {
    Format::from_str(name, true)
        .map_err(|_| anyhow!("`format` is text, markdown, csv, json or latex, not `{name}`"))
}

fn one_instance(instance: PathOrDict) -> Result<NamedInstance> {
    let found = match instance {
        PathOrDict::Path(name) => vec![resolve_one(&name, &Overrides::default())?],
        PathOrDict::Dict(entry) => from_dict(&entry, grid::read_entry_options)?,
    };
    warnings(&found).into_iter().for_each(note);
    match <[_; 1]>::try_from(found) {
        Ok([only]) => Ok(only),
        Err(many) => bail!("these are {} instances; give one", many.len()),
    }
}

fn from_dict<T>(dict: &toml::Table, read: fn(&str) -> Result<T, FileError>) -> Result<T> {
    read(&dict.to_string()).map_err(|error| anyhow::Error::msg(error.message))
}

async fn sweep(
    SweepRequest { grid, retry_failed, dry_run, fail_fast, tag, comparison }: SweepRequest,
    purpose: ExperimentKind,
    options: &mut SweepOptions,
    common: &GlobalOptions,
    kept: Option<&mut Coordinator>,
) -> Result<Result<Value, Exit>> {
    (options.retry_failed, options.fail_fast) = (retry_failed, fail_fast);
    options.tag = tag.as_deref().map(parse_tag).transpose().map_err(anyhow::Error::msg)?;
    let mut plan = match grid {
        PathOrDict::Path(path) => {
            options.plan(&GridFile::read(Path::new(&path))?, purpose, common).await?
        }
        PathOrDict::Dict(dict) => {
            let source = GridFile { path: DICT_GRID.into(), text: dict.to_string() };
            let plan = options.plan(&source, purpose, common).await;
            plan.map_err(|error| quote_line(error, &source))?
        }
    };
    if let Some(comparison) = &comparison {
        plan = comparison.plan(plan, options, common).await?;
    }
    if dry_run {
        let table = match purpose {
            _ if comparison.is_some() => compare::preview(&common.db, plan).await?,
            ExperimentKind::Race => dry_run::race_table(plan, common).await?,
            _ => dry_run::sweep_table(&plan, options.retry_failed, common).await?,
        };
        return Ok(Ok(print_rows(&table)?));
    }
    let (name, sink) = (plan.name.clone(), ProgressSink::Callback(show_progress));
    Ok(match options.sweep(plan, common, sink, kept, |_| Ok(Exit::Success)).await? {
        Exit::Success => Ok(name.into()),
        exit => Err(exit),
    })
}

/// Replaces an error's line number, which means nothing to the author of a dict, with the line's text.
fn quote_line(error: anyhow::Error, source: &GridFile) -> anyhow::Error {
    let in_grid = error.downcast_ref::<FileError>().filter(|error| error.path == source.path);
    let Some(FileError { message, line, .. }) = in_grid else { return error };
    let line = line.and_then(|line| source.text.lines().nth(line.checked_sub(1)?));
    match line.filter(|line| !line.starts_with('[') && !message.contains("is missing")) {
        Some(line) => anyhow!("{message} (at {line:.200})"),
        None => anyhow!("{message}"),
    }
}

fn show_progress(ended: u64, total: u64, line: &str) {
    // A closed pipe must not stop the sweep.
    let _ = print(format!("{}\n", json!({ "progress": [ended, total, line] })));
}

/// Prints the table's rows, and returns the rest of it.
fn print_rows(table: &Table) -> Result<Value> {
    let rows =
        table.rows.iter().map(|row| Value::from_iter(row.iter().map(|cell| cell.value.clone())));
    print(String::from_iter(rows.map(|row| format!("{row}\n"))))?;
    Ok(json!({ "columns": table.column_names(), "title": table.title, "notes": table.notes }))
}

fn check(named: &NamedInstance, routes: SolutionInput) -> Result<Value> {
    let (text, path) = routes.read("routes")?;
    let checked = check_text(named, &text, &path)?;
    Ok(verdict_json(named, &checked.verdict, &checked.notes))
}

fn verdict_json(named: &NamedInstance, verdict: &Verdict, notes: &[String]) -> Value {
    json!({
        "feasible": verdict.is_feasible(), "objective": verdict.objective,
        "violations": named.violations(verdict),
        "distance": verdict.distance, "vehicles": verdict.vehicles, "unserved": verdict.unserved,
        "profit": verdict.profit, "notes": notes,
    })
}
