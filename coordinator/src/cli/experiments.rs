use anyhow::Result;

use super::{Common, Exit, console::print_table};
use crate::lab::viewing::versions;

/// List every version of every experiment
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  vrplab experiments\n\nA grid whose runs have changed makes a new version. `--experiment NAME@2` names an earlier one."
)]
pub struct Args {}

pub async fn run(Args {}: Args, common: &Common) -> Result<Exit> {
    print_table(&versions(&common.db).await?, common.format())?;
    Ok(Exit::Success)
}
