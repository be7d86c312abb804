use anyhow::{Result, bail};

use super::{
    Common, Exit,
    console::{confirm, note, print_table},
};
use crate::{
    lab::{
        keeping::{self, Removal},
        viewing::versions,
    },
    output::{count, listing},
};

/// List every version of every experiment, or rename or delete one
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  vrplab experiments\n\nA grid whose runs have changed makes a new version. `--experiment NAME@2` names an earlier one."
)]
pub struct Args {
    #[command(subcommand)]
    change: Option<Change>,
}

#[derive(clap::Subcommand)]
enum Change {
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

pub async fn run(args: Args, common: &Common) -> Result<Exit> {
    match args.change {
        None => print_table(&versions(&common.db).await?, common.format())?,
        Some(Change::Rename { old, new }) => {
            keeping::rename(&common.db, &old, &new).await?;
            note(format_args!(
                "`{old}` is now `{new}`. Set `name` in its grid too, or running that makes `{old}` anew."
            ));
        }
        Some(Change::Delete { name, yes }) => {
            let agrees = |removal: &Removal| {
                note(consequences(removal));
                yes || confirm("This cannot be undone. Delete?")
            };
            if !keeping::delete(&common.db, &name, agrees).await? {
                bail!("nothing was deleted; answer y, or pass --yes");
            }
            note(format_args!("Deleted {name}."));
        }
    }
    Ok(Exit::Success)
}

fn consequences(Removal { versions, freed: [freed, done], shared, figures }: &Removal) -> String {
    let names = listing(versions.iter().map(|version| &version.versioned_name));
    let figures = if *figures > 0 {
        format!(" and {}", count(*figures, "published figure"))
    } else {
        String::new()
    };
    let shared = if *shared > 0 {
        format!(" It keeps {} that other experiments or versions use.", count(*shared, "run"))
    } else {
        String::new()
    };
    format!(
        "Deleting {names} removes {} ({done} with results){figures}.{shared}",
        count(*freed, "run")
    )
}
