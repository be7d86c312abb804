//! A dry run: how much of a plan is stored, and how much is left to do. It stores nothing.

use std::{collections::BTreeSet, path::Path};

use anyhow::Result;
use vrplab_solver_core::Clock;

use crate::{
    experiment::{Cell, RunStatus},
    planners::Plan,
    store::Reader,
};

/// The runs of one label.
#[derive(Clone, Default)]
pub struct LabelEstimate {
    /// The stop rules of its cells, in words.
    pub stops: Vec<String>,
    pub runs: i64,
    pub done: i64,
    pub failed: i64,
    /// The runs whose stored answers the grid's own checker has yet to judge.
    pub to_judge: i64,
    pub to_run: i64,
    /// The sum of the time limits of `to_run`. One on the wall clock counts for each thread.
    pub seconds: f64,
    /// How many of `to_run` have no time limit.
    pub untimed: i64,
}

impl LabelEstimate {
    /// `change` is 1 to add a cell to `to_run`, and -1 to remove it.
    fn count_to_run(&mut self, plan: &Plan, cell: Cell, change: i32) {
        let program = plan.labels[cell.label].configuration.program();
        let threads =
            program.and_then(|program| program.threads).filter(|_| cell.stop.clock == Clock::Wall);
        self.to_run += i64::from(change);
        match cell.stop.rule.seconds {
            Some(seconds) => {
                self.seconds += f64::from(change) * f64::from(threads.unwrap_or(1)) * seconds
            }
            None => self.untimed += i64::from(change),
        }
    }
}

/// An estimate for each label, and a notice if the experiment would get a new version.
pub async fn estimate(
    database: &Path,
    plan: &Plan,
    retry_failed: bool,
) -> Result<(Vec<LabelEstimate>, Option<String>)> {
    let mut estimates = vec![LabelEstimate::default(); plan.labels.len()];
    let (mut last_stops, mut seen) = (vec![None; plan.labels.len()], BTreeSet::new());
    for cell in plan.cells() {
        let estimate = &mut estimates[cell.label];
        estimate.runs += 1;
        estimate.count_to_run(plan, cell, 1);
        if last_stops[cell.label].replace(cell.stop) != Some(cell.stop)
            && seen.insert((cell.label, cell.stop.to_json()))
        {
            estimate.stops.push(cell.stop.to_string());
        }
    }
    let Some(mut reader) = Reader::open_if_present(database).await? else {
        return Ok((estimates, None));
    };
    let count_ended = |cell: Cell, status: RunStatus| {
        let estimate = &mut estimates[cell.label];
        *match status {
            RunStatus::Failed => &mut estimate.failed,
            RunStatus::Unchecked => &mut estimate.to_judge,
            _ => &mut estimate.done,
        } += 1;
        if status != RunStatus::Failed || !retry_failed {
            estimate.count_to_run(plan, cell, -1);
        }
    };
    reader.visit_ended(plan, count_ended).await?;
    Ok((estimates, reader.version_change(plan).await?.map(|change| change.notice(false))))
}

/// How many runs of a plan have ended, including those that the stored results lead to.
pub async fn count_ended_runs(database: &Path, plan: Plan) -> Result<usize> {
    let Some(mut reader) = Reader::open_if_present(database).await? else { return Ok(0) };
    let (plan, mut ended) = (reader.resume_source(plan).await?.into_plan(), 0);
    reader.visit_ended(&plan, |_, _| ended += 1).await?;
    Ok(ended)
}
