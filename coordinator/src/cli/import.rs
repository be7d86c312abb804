use std::{collections::BTreeSet, path::PathBuf};

use anyhow::Result;

use super::{Common, Exit, console::note};
use crate::{
    lab::importing::{Imported, import},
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

pub async fn run(args: Args, common: &Common) -> Result<Exit> {
    let Imported { figures, strangers, ambiguous, presumed, misplaced, replaced } = import(
        &common.db,
        &args.experiment,
        &args.file,
        args.response.as_deref(),
        args.set.as_deref(),
    )
    .await?;
    let labels: BTreeSet<_> = figures.rows.iter().map(|figure| &figure.label).collect();
    let instances: BTreeSet<_> = figures.rows.iter().map(|figure| &figure.instance).collect();
    let names = listing(&labels);
    let [values, labels, instances] =
        [(figures.rows.len(), "value"), (labels.len(), "algorithm"), (instances.len(), "instance")]
            .map(|(n, noun)| count(n, noun));
    note(format_args!("{}: imported {values} of {labels} on {instances}.", args.experiment));
    note(format_args!("Their labels are {names}."));
    if figures.infeasible() > 0 {
        note(format_args!(
            "The file marks {} of them as infeasible, so tables count those as infeasible runs.",
            figures.infeasible()
        ));
    }
    if !strangers.is_empty() {
        note(format_args!(
            "These instances are new to the experiment, so check their spelling: {}.",
            Vec::from_iter(strangers).join(", ")
        ));
    }
    if !ambiguous.is_empty() {
        note(format_args!(
            "Several sets have instances of these names, so they got no best-known value; name one with --set: {}.",
            listing(ambiguous)
        ));
    }
    if !presumed.is_empty() {
        note(format_args!(
            "Another set has a different instance of the same name; use --set if these are not meant: {}.",
            listing(presumed)
        ));
    }
    if !misplaced.is_empty() {
        note(format_args!(
            "Their set has no instances of these names, so they got no best-known value: {}.",
            listing(misplaced)
        ));
    }
    if !figures.remarks.is_empty() {
        note(format_args!(
            "Skipped the columns that hold only text: {}.",
            figures.remarks.join(", ")
        ));
    }
    figures.summaries_note().into_iter().for_each(note);
    if figures.blanks > 0 {
        note(format_args!("Skipped {}.", count(figures.blanks, "missing value")));
    }
    if replaced > 0 {
        note(format_args!(
            "They replace {} of the same algorithms on the same instances.",
            count(replaced, "earlier value")
        ));
    }
    Ok(Exit::Success)
}
