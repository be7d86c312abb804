use std::io::IsTerminal;

use anyhow::Result;

use super::{
    Exit, GlobalOptions,
    console::{note, print},
};
use crate::lab::stored_run::log;

/// Print what an outside program printed in a run
#[derive(clap::Args)]
#[command(after_help = "Example:\n  vrplab log 3fa2c1\n\nThe first and the last 8 KB are kept.")]
pub struct Args {
    /// A `run_id` from the view `results`, or its first characters
    run_id: String,
}

pub async fn run(args: Args, common: &GlobalOptions) -> Result<Exit> {
    let mut text = log(&common.db, &args.run_id).await?;
    if text.is_empty() {
        note("The program printed nothing.");
    } else if std::io::stdout().is_terminal() {
        // A program's output must not send escape sequences to the terminal.
        text = text.replace(|c: char| c.is_control() && !"\n\t".contains(c), " ");
    }
    print(text)?;
    Ok(Exit::Success)
}
