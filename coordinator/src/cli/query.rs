use anyhow::Result;

use super::{Common, Exit, console::print_table};
use crate::lab::viewing;

/// Run read-only SQL on the database
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  vrplab query \"SELECT label, avg(gap_percent) FROM results GROUP BY label\""
)]
pub struct Args {
    /// One statement. The views `results` and `convergence` are the stable interface
    sql: String,
}

pub async fn run(args: Args, common: &Common) -> Result<Exit> {
    print_table(&viewing::query(&common.db, &args.sql).await?, common.format())?;
    Ok(Exit::Success)
}
