use std::path::PathBuf;

use anyhow::{Result, bail};
use vrplab_solver_core::suggestion;

use super::{Common, Exit};
use crate::{
    output::print,
    plots::{self, Kind},
    store::Reader,
    tables::{self, Samples, TableSpec},
};

/// Draw one plot as SVG
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  vrplab plot convergence -o convergence.svg\n  vrplab plot routes --instance CMT1 -o CMT1.svg\n  vrplab plot interactions --factors particles,decoder -o interactions.svg"
)]
pub struct Args {
    /// What to draw
    #[arg(value_enum)]
    kind: Kind,
    /// The experiment; may be left out if there is only one
    #[arg(long, value_name = "NAME")]
    experiment: Option<String>,
    /// The file to write [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Only this instance. Routes and fronts need one
    #[arg(long, value_name = "NAME")]
    instance: Option<String>,
    /// Keep only some rows, as for tables: 'label!=GA'. May be repeated
    #[arg(long, value_name = "CONDITION")]
    filter: Vec<String>,
    /// For effects and interactions [default: those of the grid's ANOVA, else the parameters that vary]
    #[arg(long, value_delimiter = ',', value_name = "LIST")]
    factors: Vec<String>,
    /// For effects, interactions and critical differences: the numeric column [default: objective]
    #[arg(long, value_name = "COLUMN")]
    response: Option<String>,
}

pub async fn run(args: Args, common: &Common) -> Result<Exit> {
    let mut reader = Reader::open(&common.db).await?;
    reader.freeze().await?;
    let experiment = reader.experiment(args.experiment.as_deref()).await?;
    let declared = |kind| {
        Ok::<_, anyhow::Error>(experiment.tables()?.into_iter().find(|spec| spec.kind == kind))
    };
    let mut spec = match args.kind {
        Kind::Effects | Kind::Interactions if !args.factors.is_empty() => {
            tables::anova_of(args.factors)
        }
        Kind::Effects | Kind::Interactions => match declared(tables::Kind::Anova)? {
            Some(spec) => spec,
            None => tables::usual_anova(&mut reader, &experiment).await?,
        },
        _ if !args.factors.is_empty() => {
            bail!("--factors applies only to effects and interactions")
        }
        Kind::CriticalDifference => tables::ranking_for(&experiment.tables()?),
        _ if args.response.is_some() => {
            bail!("--response applies only to effects, interactions and critical differences")
        }
        _ => TableSpec::default(),
    };
    spec.response = args.response.or(spec.response);
    spec.filter.extend(args.filter);
    let [instances, ..] = reader.names(experiment.id).await?;
    let hint = |name: &str| suggestion(name, instances.iter().map(String::as_str));
    if let Some(name) = &args.instance {
        if !instances.is_empty() && !instances.contains(name) {
            bail!("`{}` has no instance `{name}`; {}", experiment.name, hint(name));
        }
        spec.filter.push(format!("instance=={name}"));
    }
    let figures =
        plots::build(&mut reader, &mut Samples::of(&experiment), args.kind, &spec).await?;
    let [figure] = &figures[..] else { bail!("name one instance with --instance; {}", hint("")) };
    match &args.output {
        Some(path) => common.ensure_not_the_database(path).and_then(|()| figure.save(path))?,
        None => print(figure.svg().into_string() + "\n")?,
    }
    Ok(Exit::Success)
}
