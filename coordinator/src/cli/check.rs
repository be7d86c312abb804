use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow};
use vrplab_solver_core::{Goal, Verdict};

use super::{
    Exit, GlobalOptions,
    console::{note, print, print_table},
};
use crate::{
    analysis::visit_table::schedule,
    benchmarks::{
        instances::{NamedInstance, Overrides, resolve_one, warnings},
        solution_check::{CheckedFile, check_file, round_cost},
    },
    experiment::specs::METRIC_PREFIX,
    lab::check_answer::check_answer,
    output::{Cell, Format, Table, count},
};

/// Cost a solution, and list every constraint that it breaks
#[derive(clap::Args)]
#[command(after_help = "Examples:
  vrplab check cmt/CMT1 CMT1.sol
  vrplab check mine/a.txt answer.txt --grid grid.toml

The exit status is 1 if the solution is infeasible or states a wrong cost.")]
pub struct Args {
    /// A file, or a catalogue instance such as cmt/CMT1
    instance: String,
    /// A CVRPLIB or SINTEF solution, a TSPLIB or LKH-3 tour, JSON routes, or VROOM's output
    solution: PathBuf,
    #[command(flatten)]
    overrides: Overrides,
    /// Print the time and the load at every stop instead
    #[arg(long)]
    schedule: bool,
    /// Give the two files, as they are, to this grid's own [checker]
    #[arg(long, conflicts_with_all = ["schedule", "distances", "fleet", "objective", "open_routes"])]
    #[arg(conflicts_with_all = ["capacity", "speed_per_hour"])]
    grid: Option<PathBuf>,
}

pub fn run(args: Args, common: &GlobalOptions) -> Result<Exit> {
    if let Some(grid) = &args.grid {
        return check_own(grid, Path::new(&args.instance), &args.solution, common);
    }
    let named = resolve_one(&args.instance, &args.overrides)?;
    let checked = check_file(&named, &args.solution)?;
    let exit = Exit::success_if(checked.passes());
    let CheckedFile { verdict, claim, claim_holds, notes, .. } = checked;
    warnings(std::slice::from_ref(&named)).into_iter().for_each(note);
    let violations = named.violations(&verdict);

    if args.schedule {
        let mut table = schedule(&named.content.to_file(), &verdict);
        table.notes.insert(0, headline(&named, &verdict));
        table.notes.extend(violations.into_iter().chain(notes));
        print_table(&table, common.format())?;
    } else if common.format() == Format::Text {
        let mut lines = vec![headline(&named, &verdict)];
        lines.extend(violations.iter().map(|violation| format!("  {violation}")));
        lines.extend(notes);
        print(lines.join("\n") + "\n")?;
    } else {
        let columns = ["distances", "claimed_objective", "claim_holds", "violations"];
        let mut table = Table::new(VERDICT_COLUMNS.into_iter().chain(columns));
        let mut row = verdict_cells(&named.name, &verdict, Some(verdict.objective));
        row.push(named.instance().distances_name().into());
        row.push(claim.map(|claim| claim.cost).into());
        row.push(claim_holds.into());
        row.push((!violations.is_empty()).then(|| violations.join("\n")).into());
        table.rows.push(row);
        table.notes.extend(notes);
        print_table(&table, common.format())?;
    }
    Ok(exit)
}

fn check_own(grid: &Path, instance: &Path, answer: &Path, common: &GlobalOptions) -> Result<Exit> {
    let verdict = check_answer(grid, instance, answer)?
        .map_err(|error| anyhow!("the checker failed: {error}"))?;
    let vrplab_proto::Verdict { objective, violations, metrics } = verdict;
    let name = instance.file_stem().unwrap_or_default().to_string_lossy();
    if common.format() == Format::Text {
        let state = objective
            .map_or("infeasible".to_owned(), |value| format!("feasible, objective {value}"));
        let metrics =
            String::from_iter(metrics.iter().map(|(name, value)| format!(", {name} {value}")));
        let violations =
            String::from_iter(violations.iter().map(|violation| format!("  {violation}\n")));
        print(format!("{name}: {state}{metrics}\n{violations}"))?;
    } else {
        let mut columns =
            Vec::from(["instance", "feasible", "objective", "violations"].map(str::to_owned));
        columns.extend(metrics.keys().map(|name| format!("{METRIC_PREFIX}{name}")));
        let mut table = Table::new(columns.iter().map(String::as_str));
        let violations = (!violations.is_empty()).then(|| violations.join("\n"));
        let mut row = vec![
            Cell::from(&*name),
            objective.is_some().into(),
            objective.into(),
            violations.into(),
        ];
        row.extend(metrics.into_values().map(Cell::from));
        table.rows.push(row);
        print_table(&table, common.format())?;
    }
    Ok(Exit::success_if(objective.is_some()))
}

pub const VERDICT_COLUMNS: [&str; 7] =
    ["instance", "feasible", "objective", "distance", "vehicles", "unserved", "profit"];

pub fn verdict_cells(instance: &str, verdict: &Verdict, objective: Option<f64>) -> Vec<Cell> {
    let &Verdict { distance, vehicles, unserved, profit, .. } = verdict;
    let mut cells: Vec<Cell> =
        vec![instance.into(), verdict.is_feasible().into(), objective.into()];
    cells.extend([Cell::from(distance), vehicles.into(), unserved.into(), profit.into()]);
    cells
}

fn headline(named: &NamedInstance, verdict: &Verdict) -> String {
    let state = if verdict.is_feasible() { "feasible" } else { "infeasible" };
    let (cost, distance) = (round_cost(verdict.objective), round_cost(verdict.distance));
    let profit = verdict.profit.map_or(String::new(), |profit| format!(", profit {profit}"));
    let figures = match &*named.instance() {
        instance if instance.goal == Goal::ProfitDistance => format!("distance {distance}"),
        instance if instance.cost_is_distance() => format!("cost {cost}"),
        _ => format!("cost {cost}, distance {distance}"),
    };
    let gap = named.gap_note(verdict).map_or(String::new(), |gap| format!(", {gap}"));
    let (routes, distances) = (count(verdict.vehicles, "route"), named.instance().distances_name());
    let open = if named.instance().open_routes { " (open)" } else { "" };
    let name = &named.name;
    format!("{name}: {state}, {figures}{profit}, {routes}{open}, {distances} distances{gap}")
}
