use std::path::PathBuf;

use anyhow::Result;
use vrplab_solver_core::{
    Convention, Distances, Goal, Instance, Rounding, Solution, Verdict, check,
    formats::{Claim, SolutionFile, read_solution},
};

use super::{Common, Exit};
use crate::{
    input::{FileError, read_text},
    instances::{NamedInstance, Overrides, resolve_one},
    output::{Cell, Format, Table, count, print},
};

/// Cost a solution, and list every constraint that it breaks
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  vrplab check cmt/CMT1 CMT1.sol\n\nThe exit status is 1 if the solution is infeasible or states a wrong cost."
)]
pub struct Args {
    /// A file, or a catalogue instance such as cmt/CMT1
    instance: String,
    /// A CVRPLIB or SINTEF solution, a TSPLIB or LKH-3 tour, or JSON routes
    solution: PathBuf,
    #[command(flatten)]
    overrides: Overrides,
    /// Print the time and the load at every stop instead
    #[arg(long)]
    schedule: bool,
}

pub fn run(args: Args, common: &Common) -> Result<Exit> {
    let named = resolve_one(&args.instance, args.overrides)?;
    let read = read_solution(&read_text(&args.solution)?, &named.file);
    let SolutionFile { solution, claim, .. } =
        read.map_err(|error| FileError::parsing(&args.solution, error))?;
    let instance = named.instance();
    let verdict = check(instance, &solution);
    let finding = claim.map(|claim| examine(claim, instance, &solution));
    let claim_holds = finding.as_ref().map(|(holds, _)| *holds);
    let violations: Vec<String> = verdict.violations.iter().map(ToString::to_string).collect();

    if args.schedule {
        let mut table = Table::new(["route", "stop", "arrival", "start", "load"]);
        for visit in &verdict.schedule {
            let figures =
                [visit.arrival, visit.start, visit.load].map(|figure| Cell::fixed(figure, 2));
            table
                .rows
                .push([visit.route.into(), visit.stop.into()].into_iter().chain(figures).collect());
        }
        table.notes.push(headline(&named, &verdict));
        table.notes.extend(violations.into_iter().chain(finding.map(|(_, sentence)| sentence)));
        table.print(common.format())?;
    } else if common.format() == Format::Text {
        let mut lines = vec![headline(&named, &verdict)];
        lines.extend(violations.iter().map(|violation| format!("  {violation}")));
        lines.extend(finding.map(|(_, sentence)| sentence));
        print(lines.join("\n") + "\n")?;
    } else {
        let mut table = Table::new([
            "instance",
            "feasible",
            "objective",
            "distance",
            "vehicles",
            "unserved",
            "profit",
            "distances",
            "claimed_objective",
            "claim_holds",
            "violations",
        ]);
        table.rows.push(vec![
            named.name.as_str().into(),
            verdict.is_feasible().into(),
            verdict.objective.into(),
            verdict.distance.into(),
            verdict.vehicles.into(),
            verdict.unserved.into(),
            verdict.profit.into(),
            instance.distances.name().into(),
            claim.map(|claim| claim.cost).into(),
            claim_holds.into(),
            (!violations.is_empty()).then(|| violations.join("\n")).into(),
        ]);
        table.notes.extend(finding.map(|(_, sentence)| sentence));
        table.print(common.format())?;
    }
    Ok(Exit::success_if(verdict.is_feasible() && claim_holds != Some(false)))
}

fn headline(named: &NamedInstance, verdict: &Verdict) -> String {
    let state = if verdict.is_feasible() { "feasible" } else { "infeasible" };
    let (cost, distance) = (shown(verdict.objective), shown(verdict.distance));
    let profit = verdict.profit.map_or(String::new(), |profit| format!(", profit {profit}"));
    let figures = match named.instance() {
        instance if instance.goal == Goal::ProfitDistance => format!("distance {distance}"),
        instance if instance.cost_is_distance() => format!("cost {cost}"),
        _ => format!("cost {cost}, distance {distance}"),
    };
    let gap = named.gap_note(verdict).map_or(String::new(), |gap| format!(", {gap}"));
    let (routes, distances) = (count(verdict.vehicles, "route"), named.instance().distances.name());
    format!("{}: {state}, {figures}{profit}, {routes}, {distances} distances{gap}", named.name)
}

fn shown(cost: f64) -> f64 {
    (cost * 1e6).round() / 1e6
}

/// Whether the file's stated cost is right, with a sentence that says why.
fn examine(claim: Claim, instance: &Instance, solution: &Solution) -> (bool, String) {
    let with = |distances: Distances| {
        let mut variant = instance.clone();
        variant.distances = distances;
        check(&variant, solution).distance
    };
    let (stated, verdict) = (claim.cost, check(instance, solution));
    if claim.agrees_with(verdict.objective) || claim.agrees_with(verdict.distance) {
        return (true, format!("The stated cost {stated} agrees."));
    }
    // Solvers that work in integers scale the distances and round each.
    for scale in [10.0, 100.0, 1000.0, 10_000.0] {
        let rounded = || with(Distances::Rounded { rounding: Rounding::Nearest, scale });
        if claim.agrees_with(scale * verdict.distance)
            || instance.distances == Distances::Exact && claim.agrees_with(scale * rounded())
        {
            return (true, format!("The stated cost {stated} agrees, in units of 1/{scale}."));
        }
    }
    let wrong =
        format!("The stated cost {stated} is wrong: the routes cost {}.", shown(verdict.objective));
    let mut others = Convention::ALL.into_iter().filter(|_| instance.distances.is_euclidean());
    match others.find(|other| claim.agrees_with(with(other.distances()))) {
        Some(other) => (
            false,
            format!(
                "{wrong} It fits {other} distances; pass --distances {other} if those are meant."
            ),
        ),
        None => (false, wrong),
    }
}
