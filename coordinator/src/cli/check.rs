use std::path::PathBuf;

use anyhow::Result;
use vrplab_solver_core::{Goal, Verdict};

use super::{
    Common, Exit,
    console::{note, print, print_table},
};
use crate::{
    analysis::schedule::schedule,
    experiment::claims::{CheckedFile, check_file, shown},
    experiment::instances::{NamedInstance, Overrides, resolve_one, warnings},
    output::{Format, Table, count},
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
    let checked = check_file(&named, &args.solution)?;
    let exit = Exit::success_if(checked.passes());
    let CheckedFile { verdict, claim, claim_holds, notes, .. } = checked;
    warnings(std::slice::from_ref(&named)).into_iter().for_each(note);
    let violations: Vec<String> = verdict.violations.iter().map(ToString::to_string).collect();

    if args.schedule {
        let mut table = schedule(named.instance(), &verdict);
        table.notes.insert(0, headline(&named, &verdict));
        table.notes.extend(violations.into_iter().chain(notes));
        print_table(&table, common.format())?;
    } else if common.format() == Format::Text {
        let mut lines = vec![headline(&named, &verdict)];
        lines.extend(violations.iter().map(|violation| format!("  {violation}")));
        lines.extend(notes);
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
            named.instance().distances.name().into(),
            claim.map(|claim| claim.cost).into(),
            claim_holds.into(),
            (!violations.is_empty()).then(|| violations.join("\n")).into(),
        ]);
        table.notes.extend(notes);
        print_table(&table, common.format())?;
    }
    Ok(exit)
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
    let open = if named.instance().open_routes { " (open)" } else { "" };
    format!(
        "{}: {state}, {figures}{profit}, {routes}{open}, {distances} distances{gap}",
        named.name
    )
}
