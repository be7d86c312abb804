//! The results that runs with `start_from` start from.

use std::collections::{BTreeSet, HashMap};

use anyhow::Result;
use serde_json::json;
use sqlx::{query_as, query_scalar};

use super::{Backlog, Reader};
use crate::experiment::RunStatus;

row_struct! {
    /// The run whose solution another one starts from. Without a result, its times are 0.
    #[derive(Debug)]
    pub struct Start {
        id: u32,
        pub run_id: String,
        pub status: RunStatus,
        /// As JSON.
        pub solution: Option<String>,
        pub cpu_seconds: f64,
        pub sleep_seconds: f64,
        pub wall_seconds: f64,
        pub time_factor: Option<f64>,
    }
}

impl Reader {
    /// Loads the starts of the backlog's runs, and takes out the runs whose start has yet to end.
    pub(super) async fn load_starts(&mut self, backlog: &mut Backlog) -> Result<()> {
        let rows = backlog.runs.iter().map(|run| run.start).filter(|&start| start != 0);
        let rows = BTreeSet::from_iter(rows);
        if rows.is_empty() {
            return Ok(());
        }
        let sql =
            "SELECT r.id, run_id, status, solution, coalesce(cpu_seconds, 0.0) AS cpu_seconds,
                          coalesce(sleep_seconds, 0.0) AS sleep_seconds,
                          coalesce(wall_seconds, 0.0) AS wall_seconds, time_factor
                   FROM json_each(?) CROSS JOIN runs r ON r.id = value
                   LEFT JOIN outcomes o ON o.run = r.id LEFT JOIN solutions s ON s.run = r.id";
        let starts: Vec<Start> =
            query_as(sql).bind(json!(rows).to_string()).fetch_all(&mut self.connection).await?;
        let (unfinished, ended): (Vec<_>, Vec<_>) = starts
            .into_iter()
            .partition(|start| matches!(start.status, RunStatus::Pending | RunStatus::Running));
        backlog.awaited = unfinished.iter().map(|start| start.id.into()).collect();
        backlog.starts = HashMap::from_iter(ended.into_iter().map(|start| (start.id, start)));
        let all = backlog.runs.len();
        backlog.runs.retain(|run| run.start == 0 || backlog.starts.contains_key(&run.start));
        if let waiting @ 1.. = all - backlog.runs.len() {
            backlog.unplanned = Some(waiting as u32);
        }
        Ok(())
    }

    /// The solution of a run that others start from, as JSON. `None` if it has none.
    pub async fn start_solution(&mut self, run_id: &str) -> Result<Option<String>> {
        let sql = "SELECT solution FROM runs r JOIN solutions s ON s.run = r.id WHERE run_id = ?";
        Ok(query_scalar(sql).bind(run_id).fetch_optional(&mut self.connection).await?)
    }
}
