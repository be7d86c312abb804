//! The catalogue's `changes` column: conventions and corrections, as `key=value` words.

use anyhow::{Context, Error, Result, bail};
use vrplab_solver_core::{Convention, Distances, Instance, Rounding};

use super::Entry;
use crate::benchmarks::vehicle_limit::VehicleLimit;

impl Entry {
    /// Turns the instance as its file gives it into the benchmark that the literature means.
    pub fn apply_changes(&self, instance: &mut Instance) -> Result<()> {
        self.changes.split_whitespace().try_for_each(|change| apply(change, instance))
    }
}

fn apply(change: &str, instance: &mut Instance) -> Result<()> {
    let (key, value) = change.split_once('=').context("a change is `key=value`")?;
    let Instance { distances, vehicle_types, soft_windows, nodes, .. } = instance;
    match key {
        "distances" => *distances = value.parse::<Convention>().map_err(Error::msg)?.distances(),
        "decimals" => {
            let scale = 10_u32.pow(value.parse()?).into();
            *distances = Distances::Rounded { rounding: Rounding::Nearest, scale };
        }
        "fleet" => vehicle_types[0].count = value.parse::<VehicleLimit>().map_err(Error::msg)?.0,
        "objective" => instance.goal = value.parse().map_err(Error::msg)?,
        "wait" => soft_windows.as_mut().context("the windows are hard")?.wait = value.parse()?,
        "capacity" => vehicle_types[0].capacity = Some(value.parse()?),
        // The matrix is in units of `1 / scale`. Such files have no times, so only distances are scaled.
        "scale" => {
            let Distances::Matrix(matrix) = distances else { bail!("only a matrix is scaled") };
            let scale: f64 = value.parse()?;
            matrix.iter_mut().for_each(|distance| *distance /= scale);
        }
        "senders" => split_roles(instance, value.parse()?),
        _ if key.starts_with("pickup[") => {
            let node: usize = key.trim_matches(|c: char| !c.is_ascii_digit()).parse()?;
            nodes[node].pickup = value.parse()?;
        }
        _ => bail!("unknown change `{change}`"),
    }
    Ok(())
}

/// Every `period`-th customer only sends, and the rest only receive. Dethloff's own labels are the
/// reverse of the file's, so a sender keeps the file's delivery and a receiver its pickup.
fn split_roles(instance: &mut Instance, period: usize) {
    for (stop, node) in instance.nodes.iter_mut().enumerate() {
        (node.pickup, node.delivery) =
            if stop.is_multiple_of(period) { (node.delivery, 0.0) } else { (0.0, node.pickup) };
    }
}
