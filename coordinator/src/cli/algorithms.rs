use anyhow::{Result, bail};
use vrplab_solver_core::{Algorithm, DECODERS, Origin, Param, Program, RIVALS, Rival, suggestion};

use super::{Exit, GlobalOptions, console::print_table};
use crate::output::{Cell, Table, plain_text};

/// List the algorithms and decoders, or the parameters of one
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  vrplab algorithms\n  vrplab algorithms glnpso\n  vrplab algorithms sr2"
)]
pub struct Args {
    /// An algorithm or a decoder
    name: Option<String>,
}

pub fn run(args: Args, common: &GlobalOptions) -> Result<Exit> {
    let table = match args.name {
        Some(name) => details(&name)?,
        None => overview(),
    };
    print_table(&table, common.format())?;
    Ok(Exit::Success)
}

fn overview() -> Table {
    let mut table = Table::new(["name", "kind", "revision", "summary"]);
    let entry =
        |algorithm: &Algorithm, kind| (algorithm.name, kind, algorithm.revision, algorithm.summary);
    let ours = Algorithm::all().filter(|algorithm| Rival::named(algorithm.name).is_none());
    let algorithms = ours.map(|algorithm| entry(algorithm, "algorithm"));
    let rivals = RIVALS.iter().map(|rival| entry(&rival.algorithm, "rival"));
    let decoders =
        DECODERS.iter().map(|decoder| (decoder.name, "decoder", decoder.revision, decoder.summary));
    for (name, kind, revision, summary) in algorithms.chain(rivals).chain(decoders) {
        table.rows.push(vec![name.into(), kind.into(), revision.into(), summary.into()]);
    }
    table.notes.push("`vrplab algorithms NAME` lists the parameters of each.".to_owned());
    table
}

fn details(name: &str) -> Result<Table> {
    let Some(algorithm) = Algorithm::all().find(|algorithm| algorithm.name == name) else {
        let Some(decoder) = DECODERS.iter().find(|decoder| decoder.name == name) else {
            let algorithms = Algorithm::all().map(|algorithm| algorithm.name);
            let known = algorithms.chain(DECODERS.iter().map(|decoder| decoder.name));
            bail!("no algorithm or decoder is called `{name}`; {}", suggestion(name, known))
        };
        return Ok(parameters(name, decoder.summary, decoder.params));
    };
    let mut table = parameters(name, algorithm.summary, algorithm.params);
    if name == Program::ALGORITHM {
        table.notes.push(format!(
            "Its entry in a grid has the keys {}, output, progress, persistent, batch, threads and gpus, \
             and any `params` that `command` names; \
             the grid of `vrplab init` has an example.",
            Program::KEYS.join(", ")
        ));
        return Ok(table);
    }
    if name == Algorithm::SOLUTIONS {
        let note = "Its entry in a grid has params = { path = ... }, which names a .jsonl, .npz or .pkl file, \
                    or a folder of .sol files.";
        table.notes.push(note.to_owned());
        return Ok(table);
    }
    table.notes.push(format!("Without a stop rule it stops after {}.", algorithm.default_stop));
    if let Some(rival) = Rival::named(name) {
        table.notes.extend(rival.caveat.map(|caveat| format!("It {caveat}.")));
        table.notes.push(match vrplab_worker::python_packages::installed_version(rival) {
            Ok(version) => format!("This machine has its package {} {version}.", rival.package),
            Err(advice) => advice,
        });
    }
    if algorithm.params.iter().any(|param| param.name == "decoder") {
        let note = "The decoder adds parameters of its own; see `vrplab algorithms DECODER`.";
        table.notes.push(note.to_owned());
    }
    Ok(table)
}

fn parameters(name: &str, summary: &str, params: &[Param]) -> Table {
    let mut table = Table::new(["parameter", "default", "chosen_by", "values", "meaning"]);
    table.title = Some(format!("{name}: {summary}"));
    for param in params {
        let origin = if param.origin == Origin::Paper { "paper" } else { "us" };
        let (default, allowed) = (plain_text(&param.default_value()), param.allowed());
        let texts = [param.name, default.as_str(), origin, allowed.as_str(), param.help];
        table.rows.push(texts.map(Cell::from).into());
    }
    table
}
