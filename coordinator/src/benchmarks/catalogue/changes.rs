//! The catalogue's `changes` column: conventions and corrections, as `key=value` words.

use anyhow::{Context, Result, anyhow, bail};
use vrplab_solver_core::{Convention, Distances, Instance, Rounding};

use super::Entry;
use crate::experiment::fleet::Fleet;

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
        "objective" => instance.goal = value.parse().map_err(anyhow::Error::msg)?,
        "wait" => {
            instance.soft_windows.as_mut().context("the windows are hard")?.wait = value.parse()?
        }
        "capacity" => instance.vehicle_types[0].capacity = Some(value.parse()?),
        "scale" => unscale(instance, value.parse()?)?,
        "senders" => split_roles(instance, value.parse()?),
        _ if key.starts_with("pickup[") => {
            instance.nodes[key.trim_matches(|c: char| !c.is_ascii_digit()).parse::<usize>()?]
                .pickup = value.parse()?;
        }
        _ => bail!("unknown change `{change}`"),
    }
    Ok(())
}

/// For a matrix in units of `1 / scale`. The files that have one have no times.
fn unscale(instance: &mut Instance, scale: f64) -> Result<()> {
    let Distances::Matrix(matrix) = &mut instance.distances else {
        bail!("only a matrix is scaled")
    };
    matrix.iter_mut().for_each(|distance| *distance /= scale);
    Ok(())
}

/// Every `period`-th customer only sends, and the rest only receive. Dethloff's own labels are the
/// reverse of the file's, so a sender keeps the file's delivery and a receiver its pickup.
fn split_roles(instance: &mut Instance, period: usize) {
    for (stop, node) in instance.nodes.iter_mut().enumerate() {
        let sends = stop.is_multiple_of(period);
        (node.pickup, node.delivery) =
            if sends { (node.delivery, 0.0) } else { (0.0, node.pickup) };
    }
}
