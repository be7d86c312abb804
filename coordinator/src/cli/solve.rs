use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, ensure};
use serde_json::{Value, json};
use vrplab_solver_core::{
    Algorithm, Clock, Findings, Goal, Outcome, Params, Solution, StopRule, Termination, Verdict,
    check_outcome, suggestion,
};

use super::{
    Exit, GlobalOptions,
    check::{VERDICT_COLUMNS, verdict_cells},
    console::{note, print, print_table},
    plot,
};
use crate::{
    analysis::plots::{self, ImageFormat, Layout},
    benchmarks::{
        input::read_text,
        instances::{Overrides, resolve_one, warnings},
        solution_check::{initial_note, read_initial},
    },
    experiment::specs::PlotSpec,
    lab::{solve::solve, stored_run::solution_file},
    output::{Cell, Format, Table, count, routes_json},
};

/// Solve one instance without a database, and print the solution in CVRPLIB's form
#[derive(clap::Args)]
#[command(after_help = "Examples:
  vrplab solve town.vrp --algorithm glnpso --set decoder=sr1 --seed 3
  vrplab solve cmt/CMT1 --algorithm glnpso --seconds 2 > CMT1.sol")]
pub struct Args {
    /// A file, or a catalogue instance such as cmt/CMT1
    instance: String,
    /// One of `vrplab algorithms`
    #[arg(long, value_name = "NAME")]
    algorithm: String,
    /// A parameter or a stop limit. May be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// The seed of the random numbers
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Start from this solution, in any form that `vrplab check` reads. For sisr and pyvrp
    #[arg(long, value_name = "FILE")]
    initial: Option<PathBuf>,
    /// Also draw the routes, as .pdf, .png or .svg
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    overrides: Overrides,
    /// Stop after this many iterations
    #[arg(long, value_name = "N", help_heading = STOP_HEADING)]
    iterations: Option<u64>,
    /// Stop after this many evaluations
    #[arg(long, value_name = "N", help_heading = STOP_HEADING)]
    evaluations: Option<u64>,
    /// Stop after this many iterations without a new best
    #[arg(long, value_name = "N", help_heading = STOP_HEADING)]
    stall: Option<u64>,
    /// Stop after this much CPU time
    #[arg(long, value_name = "S", help_heading = STOP_HEADING)]
    seconds: Option<f64>,
    /// Stop after this much time on the wall clock
    #[arg(long, value_name = "S", help_heading = STOP_HEADING)]
    wall_seconds: Option<f64>,
}

const LIMITS: [&str; 5] = ["iterations", "evaluations", "stall", "seconds", Clock::WALL_LIMIT];
const STOP_HEADING: &str = "Stop rule (default: the algorithm's)";

impl Args {
    fn params_and_stop_rule(&self) -> Result<(Params, Termination)> {
        let &Self { iterations, evaluations, stall, seconds, .. } = self;
        let (mut params, mut stop) =
            (Params::default(), json!(StopRule { iterations, evaluations, stall, seconds }));
        if let Some(seconds) = self.wall_seconds {
            stop[Clock::WALL_LIMIT] = seconds.into();
        }
        for setting in &self.set {
            let (key, text) = setting
                .split_once('=')
                .ok_or_else(|| anyhow!("--set takes KEY=VALUE, not `{setting}`"))?;
            let value = serde_json::from_str(text)
                .or_else(|_| text.parse::<f64>().map(Value::from))
                .unwrap_or_else(|_| text.into());
            match key.strip_prefix("stop.").unwrap_or(key) {
                limit if LIMITS.contains(&limit) => stop[limit] = value,
                _ => drop(params.0.insert(key.to_owned(), value)),
            }
        }
        Ok((params, stop_rule(stop)?))
    }
}

/// Reads a JSON object of limits.
pub(super) fn stop_rule(mut limits: Value) -> Result<Termination> {
    for (name, limit) in limits.as_object().into_iter().flatten() {
        ensure!(
            LIMITS.contains(&name.as_str()),
            "`{name}` is no limit; {}",
            suggestion(name, LIMITS)
        );
        ensure!(
            limit.as_f64().is_some_and(|limit| limit > 0.0),
            "`{name}` must be a number above 0"
        );
    }
    let mut clock = Clock::Cpu;
    if let Some(seconds) =
        limits.as_object_mut().and_then(|limits| limits.remove(Clock::WALL_LIMIT))
    {
        ensure!(limits["seconds"].is_null(), "give `seconds` or `wall_seconds`, not both");
        (limits["seconds"], clock) = (seconds, Clock::Wall);
    }
    let rule = serde_json::from_value(limits)
        .ok()
        .context("iterations, evaluations and stall are integers")?;
    Ok(Termination { rule, clock })
}

pub fn run(args: Args, common: &GlobalOptions) -> Result<Exit> {
    let (params, stop) = args.params_and_stop_rule()?;
    let image = args.plot.as_deref().map(ImageFormat::from_path).transpose()?;
    let configuration = Algorithm::named(&args.algorithm)
        .map_err(|error| anyhow!(error))?
        .configure_until(&params, stop)?;
    let named = resolve_one(&args.instance, &args.overrides)?;
    let instance = &*named.instance();
    warnings(std::slice::from_ref(&named)).into_iter().for_each(note);
    vrplab_worker::python_packages::version_warning(&configuration).into_iter().for_each(note);
    let initial = args.initial.as_ref().map(|path| read_initial(&named, &read_text(path)?, path));
    let initial = initial.transpose()?;
    initial.iter().filter_map(|initial| initial_note(&named, initial)).for_each(note);
    let outcome = solve(&configuration, &named, args.seed, initial)?;
    let Findings { solution, verdict, mut front, .. } = check_outcome(instance, &outcome);
    if instance.goal != Goal::ProfitDistance {
        front.push((solution.clone(), verdict.clone()));
    }
    if common.format() == Format::Text {
        let files =
            front.iter().map(|(solution, verdict)| solution_file(instance.goal, solution, verdict));
        print(Vec::from_iter(files).join("\n"))?;
    } else {
        print_table(&table(&named.name, &outcome, &front), common.format())?;
    }
    let gap = named.gap_note(&verdict).map_or(String::new(), |gap| format!(", {gap}"));
    let wall =
        outcome.wall_seconds.map_or(String::new(), |wall| format!(", {wall:.2} on the wall clock"));
    note!(
        "{}: {}, {} distances{gap}; {} in {:.2} CPU seconds{wall}",
        named.name,
        count(verdict.vehicles, "route"),
        instance.distances_name(),
        count(outcome.iterations, "iteration"),
        outcome.cpu_seconds
    );
    named.violations(&verdict).iter().for_each(|violation| note!("infeasible: {violation}"));
    if !named.content.ids().is_empty() {
        note!("The routes do not use the file's ids; `vrplab check --schedule` shows those.");
    }
    if let Some(path) = &args.plot {
        let width = image.and_then(ImageFormat::default_width);
        let layout = Layout::new(&PlotSpec { width, ..PlotSpec::default() });
        plot::save(&plots::route_map(&named.name, instance, &solution, &layout), path)?;
    }
    Ok(Exit::success_if(verdict.is_feasible()))
}

fn table(instance: &str, outcome: &Outcome, solutions: &[(Solution, Verdict)]) -> Table {
    let columns = ["iterations", "evaluations", "cpu_seconds", "routes"];
    let mut table = Table::new(VERDICT_COLUMNS.into_iter().chain(columns));
    for (solution, verdict) in solutions {
        let objective = verdict.is_feasible().then_some(verdict.objective);
        let mut row = verdict_cells(instance, verdict, objective);
        row.extend([outcome.iterations, outcome.evaluations].map(Cell::from));
        row.extend([Cell::from(outcome.cpu_seconds), routes_json(solution).into()]);
        table.rows.push(row);
    }
    table
}
