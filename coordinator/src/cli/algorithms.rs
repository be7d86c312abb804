use anyhow::{Result, bail};
use vrplab_solver_core::{
    ALGORITHMS, Algorithm, DECODERS, Origin, Param, Program, RIVALS, Rival, suggestion,
};

use super::{Common, Exit, console::print_table};
use crate::output::{Table, plain_text};

/// List the algorithms and decoders, or the parameters of one
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  vrplab algorithms\n  vrplab algorithms glnpso\n  vrplab algorithms sr2"
)]
pub struct Args {
    /// An algorithm or a decoder
    name: Option<String>,
}

pub fn run(args: Args, common: &Common) -> Result<Exit> {
    let table = match args.name {
        Some(name) => details(&name)?,
        None => overview(),
    };
    print_table(&table, common.format())?;
    Ok(Exit::Success)
}

fn overview() -> Table {
    let mut table = Table::new(["name", "kind", "revision", "summary"]);
    let algorithms = ALGORITHMS.iter().map(|a| (a.name, "algorithm", a.revision, a.summary));
    for (name, kind, revision, summary) in algorithms
        .chain(
            RIVALS
                .iter()
                .map(|Rival { algorithm: a, .. }| (a.name, "rival", a.revision, a.summary)),
        )
        .chain(DECODERS.iter().map(|d| (d.name, "decoder", d.revision, d.summary)))
    {
        table.rows.push(vec![name.into(), kind.into(), revision.into(), summary.into()]);
    }
    table.notes.push("`vrplab algorithms NAME` lists the parameters of each.".to_owned());
    table
}

fn details(name: &str) -> Result<Table> {
    if let Some(algorithm) = Algorithm::all().find(|algorithm| algorithm.name == name) {
        let mut table = parameters(name, algorithm.summary, algorithm.params);
        if name == Program::ALGORITHM {
            table.notes.push(format!("Its entry in a grid has the keys {}, output and persistent, and any `params` that `command` names; the grid of `vrplab init` has an example.", Program::KEYS.join(", ")));
            return Ok(table);
        }
        table.notes.push(format!("Without a stop rule it stops after {}.", algorithm.default_stop));
        if let Some(rival) = Rival::named(name) {
            table.notes.extend(rival.caveat.map(|caveat| format!("It {caveat}.")));
            table.notes.push(match vrplab_worker::packages::version_of(rival) {
                Ok(version) => format!("This machine has its package {} {version}.", rival.package),
                Err(advice) => advice,
            });
        }
        if algorithm.params.iter().any(|param| param.name == "decoder") {
            table.notes.push(
                "The decoder adds parameters of its own; see `vrplab algorithms DECODER`."
                    .to_owned(),
            );
        }
        return Ok(table);
    }
    match DECODERS.iter().find(|decoder| decoder.name == name) {
        Some(decoder) => Ok(parameters(name, decoder.summary, decoder.params)),
        None => {
            let known = Algorithm::all().map(|a| a.name).chain(DECODERS.iter().map(|d| d.name));
            bail!("no algorithm or decoder is called `{name}`; {}", suggestion(name, known))
        }
    }
}

fn parameters(name: &str, summary: &str, params: &[Param]) -> Table {
    let mut table = Table::new(["parameter", "default", "chosen_by", "values", "meaning"]);
    table.title = Some(format!("{name}: {summary}"));
    for param in params {
        let origin = if param.origin == Origin::Paper { "paper" } else { "us" };
        let default = plain_text(&param.default_value());
        table.rows.push(vec![
            param.name.into(),
            default.into(),
            origin.into(),
            param.allowed().into(),
            param.help.into(),
        ]);
    }
    table
}
