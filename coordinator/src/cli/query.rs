use anyhow::Result;

use super::{
    Exit, GlobalOptions,
    console::{print_table, print_with},
};
use crate::lab::results;

/// Run read-only SQL on the database
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  vrplab query \"SELECT label, avg(gap_percent) FROM results GROUP BY label\""
)]
pub struct Args {
    /// One statement. The views `results` and `convergence` are the stable interface
    sql: String,
}

pub async fn run(args: Args, common: &GlobalOptions) -> Result<Exit> {
    let table = results::query(&common.db, &args.sql).await?;
    // Only a table in memory can be split to fit a terminal.
    if table.is_small() {
        print_table(&table.into_table()?, common.format())?;
    } else {
        print_with(|stdout| table.write(common.format(), stdout))?;
    }
    Ok(Exit::Success)
}
