use std::io::IsTerminal;

use anyhow::Result;

use super::{
    Common, Exit,
    console::{note, print},
};
use crate::lab::replaying::log;

/// Print what an outside program printed in a run
#[derive(clap::Args)]
#[command(after_help = "Example:\n  vrplab log 3fa2c1\n\nThe first and the last 8 KB are kept.")]
pub struct Args {
    /// A `run_id` from the view `results`, or its first characters
    run_id: String,
}

pub async fn run(args: Args, common: &Common) -> Result<Exit> {
    let mut text = log(&common.db, &args.run_id).await?;
    if text.is_empty() {
        note("The program printed nothing.");
    } else if std::io::stdout().is_terminal() {
        // A program's output must not steer the terminal.
        text = text.replace(|letter: char| letter.is_control() && !"\n\t".contains(letter), " ");
    }
    print(text)?;
    Ok(Exit::Success)
}
