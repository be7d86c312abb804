//! The catalogue's `changes` column: conventions and corrections, as `key=value` words.

use anyhow::{Context, Result, anyhow, bail};
use vrplab_solver_core::{Convention, Distances, Instance, Rounding};

use super::Entry;
use crate::instances::Fleet;

impl Entry {
    /// Turns the instance as its file gives it into the benchmark that the literature means.
    pub fn apply(&self, instance: &mut Instance) -> Result<()> {
        self.changes.split_whitespace().try_for_each(|change| apply(change, instance))
    }
}

fn apply(change: &str, instance: &mut Instance) -> Result<()> {
    let (key, value) = change.split_once('=').context("a change is `key=value`")?;
    match key {
        "distances" => {
            instance.distances = value.parse::<Convention>().map_err(|e| anyhow!(e))?.distances()
        }
        "decimals" => {
            instance.distances = Distances::Rounded {
                rounding: Rounding::Nearest,
                scale: 10_u32.pow(value.parse()?).into(),
            };
        }
        "fleet" => {
            instance.vehicle_types[0].count = value.parse::<Fleet>().map_err(|e| anyhow!(e))?.0
        }
        _ => bail!("unknown change `{change}`"),
    }
    Ok(())
}
