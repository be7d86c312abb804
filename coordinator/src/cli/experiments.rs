use anyhow::{Result, bail};

use super::{
    Exit, GlobalOptions,
    console::{confirm, note, print_table},
};
use crate::{
    lab::{
        maintenance::{self, Deletion},
        results::versions,
    },
    output::{count, listing},
};

/// List every version of every experiment, or rename or delete one
#[derive(clap::Args)]
#[command(after_help = "Example:
  vrplab experiments

A grid whose runs have changed makes a new version. `--experiment NAME@2` names an earlier one.")]
pub struct Args {
    #[command(subcommand)]
    change: Option<ExperimentsSubcommand>,
}

#[derive(clap::Subcommand)]
enum ExperimentsSubcommand {
    /// Give an experiment, with all its versions, another name
    #[command(after_help = "Example:\n  vrplab experiments rename grid first-try")]
    Rename {
        /// Its name now
        old: String,
        /// Its new name
        new: String,
    },
    /// Delete an experiment, and the runs that no other uses. It asks first
    #[command(
        after_help = "Examples:\n  vrplab experiments delete first-try\n  vrplab experiments delete mine@1 --yes"
    )]
    Delete {
        /// NAME for all its versions, or NAME@N for one
        name: String,
        /// Do not ask
        #[arg(short, long)]
        yes: bool,
    },
}

pub async fn run(args: Args, common: &GlobalOptions) -> Result<Exit> {
    match args.change {
        None => print_table(&versions(&common.db).await?, common.format())?,
        Some(ExperimentsSubcommand::Rename { old, new }) => {
            maintenance::rename(&common.db, &old, &new).await?;
            note!(
                "`{old}` is now `{new}`. Set `name` in its grid too, \
                 or running that makes `{old}` anew."
            );
        }
        Some(ExperimentsSubcommand::Delete { name, yes }) => {
            let is_confirmed = |deletion: &Deletion| {
                note(describe(deletion));
                yes || confirm("This cannot be undone. Delete?")
            };
            if !maintenance::delete(&common.db, &name, is_confirmed).await? {
                bail!("nothing was deleted; answer y, or pass --yes");
            }
            note!("Deleted {name}.");
        }
    }
    Ok(Exit::Success)
}

fn describe(deletion: &Deletion) -> String {
    let &Deletion { runs, done_runs, shared_runs, verdicts, figures, .. } = deletion;
    let names = listing(deletion.versions.iter().map(|version| &version.versioned_name));
    let mut text =
        format!("Deleting {names} removes {} ({done_runs} with results)", count(runs, "run"));
    if verdicts > 0 {
        text += &format!(" and its checker's verdicts on {}", count(verdicts, "answer"));
    }
    if figures > 0 {
        text += &format!(" and {}", count(figures, "published figure"));
    }
    if shared_runs > 0 {
        text += &format!(
            ". It keeps {} that other experiments or versions use",
            count(shared_runs, "run")
        );
    }
    text + "."
}
