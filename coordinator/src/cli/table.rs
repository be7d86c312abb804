use anyhow::{Result, bail};

use super::{Common, Exit};
use crate::{
    output::print_all,
    store::Reader,
    tables::{self, Kind, TableSpec},
};

/// Make a table from stored results
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  vrplab table summary --experiment quickstart\n  vrplab table anova --factors particles,decoder --interactions 2 --block instance\n  vrplab table paired-t --baseline SR-2 --alternative less\n  vrplab table summary --wide --show best,best_gap_percent --format latex"
)]
pub struct Args {
    /// The kind of table [default: every table that the grid declares]
    #[arg(value_enum, id = "KIND")]
    which: Option<Kind>,
    /// The experiment; may be left out if there is only one
    #[arg(long, value_name = "NAME")]
    experiment: Option<String>,
    #[command(flatten)]
    spec: TableSpec,
}

pub async fn run(args: Args, common: &Common) -> Result<Exit> {
    let mut reader = Reader::open(&common.db).await?;
    let experiment = reader.experiment(args.experiment.as_deref()).await?;
    let specs = match args.which {
        Some(kind) => vec![TableSpec { kind, ..args.spec }],
        None if args.spec == TableSpec::default() => tables::declared(&experiment)?,
        None => bail!("these options need a kind of table, as in `vrplab table summary --wide`"),
    };
    let mut built = Vec::new();
    for spec in &specs {
        built.extend(tables::build(&mut reader, &experiment, spec).await?);
    }
    print_all(&built, common.format)?;
    Ok(Exit::Success)
}
