use std::{collections::BTreeSet, path::PathBuf};

use anyhow::Result;

use super::{Exit, GlobalOptions, console::note};
use crate::{
    lab::import::import,
    output::{count, listing},
};

/// Add figures from elsewhere to an experiment, marked as unverified
#[derive(clap::Args)]
#[command(after_help = "Example:\n  vrplab import table5.csv --experiment rivals\n\n\
    The long form has the columns instance, algorithm and objective, and may have seed, seconds and feasible; \
    other columns become factors. The wide form has instance, then a column per algorithm.")]
pub struct Args {
    /// A CSV file
    file: PathBuf,
    /// The experiment, new or existing
    #[arg(long, value_name = "NAME")]
    experiment: String,
    /// The long form's column to store as `objective` [default: objective]
    #[arg(long, value_name = "COLUMN")]
    response: Option<String>,
    /// The catalogue set of its instances, where several have their names. A name may also be SET/NAME
    #[arg(long, value_name = "SET")]
    set: Option<String>,
}

pub async fn run(
    Args { file, experiment, response, set }: Args,
    common: &GlobalOptions,
) -> Result<Exit> {
    let report =
        import(&common.db, &experiment, &file, response.as_deref(), set.as_deref()).await?;
    let figures = &report.figures;
    let labels: BTreeSet<_> = figures.rows.iter().map(|figure| &figure.label).collect();
    let instances: BTreeSet<_> = figures.rows.iter().map(|figure| &figure.instance).collect();
    let (values, algorithms) =
        (count(figures.rows.len(), "value"), count(labels.len(), "algorithm"));
    note!(
        "{experiment}: imported {values} of {algorithms} on {}.",
        count(instances.len(), "instance")
    );
    note!("Their labels are {}.", listing(&labels));
    if let rows @ 1.. = figures.infeasible() {
        note!(
            "The file marks {rows} of them as infeasible, so tables count those as infeasible runs."
        );
    }
    if !report.not_in_experiment.is_empty() {
        let names = Vec::from_iter(report.not_in_experiment).join(", ");
        note!("These instances are new to the experiment, so check their spelling: {names}.");
    }
    let warn = |names: &BTreeSet<String>, warning: &str| {
        if !names.is_empty() {
            note!("{warning}: {}.", listing(names));
        }
    };
    warn(
        &report.ambiguous,
        "Several sets have instances of these names, so they got no best-known value; name one with --set",
    );
    warn(
        &report.assumed,
        "Another set has a different instance of the same name; use --set if these are not meant",
    );
    warn(
        &report.not_in_set,
        "Their set has no instances of these names, so they got no best-known value",
    );
    if !figures.text_columns.is_empty() {
        note!("Skipped the columns that hold only text: {}.", figures.text_columns.join(", "));
    }
    figures.summaries_note().into_iter().for_each(note);
    if figures.blanks > 0 {
        note!("Skipped {}.", count(figures.blanks, "missing value"));
    }
    if report.replaced > 0 {
        let values = count(report.replaced, "earlier value");
        note!("They replace {values} of the same algorithms on the same instances.");
    }
    Ok(Exit::Success)
}
