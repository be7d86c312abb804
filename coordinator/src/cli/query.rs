use anyhow::Result;

use super::{Common, Exit};
use crate::{
    output::{Cell, Table},
    store::Reader,
};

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
    let (columns, rows) = Reader::open(&common.db).await?.query(&args.sql).await?;
    let mut table = Table::new(columns);
    table.rows = rows.into_iter().map(|row| row.into_iter().map(Cell::from).collect()).collect();
    table.print(common.format())?;
    Ok(Exit::Success)
}
