//! Feeds stored results to sources of cells, and stores the cells that follow. A source is restored by
//! feeding it the same results again, so it has no stored state of its own.

use std::collections::HashMap;

use anyhow::{Error, Result, bail};
use sqlx::{Connection, SqliteConnection, query, query_as, query_scalar};
use tracing::debug;
use vrplab_solver_core::Instance;

use super::{Backlog, Reader, Writer, checkers::checker_of, plans::add_cells};
use crate::{
    benchmarks::{instances::NamedInstance, opaque::OpaqueInstance, reference::SolutionValues},
    planners::{
        CellSource, EndedRun, Plan, RunResult, SourceSpec,
        race::{Standings, Tuning},
    },
};

/// What a source of cells needs before it can go on.
#[derive(Debug, Default)]
pub struct AwaitedRuns {
    /// The row ids of the runs that must end first.
    pub awaited: Vec<i64>,
    pub unplanned: usize,
    /// From [`CellSource::progress_line`].
    pub line: Option<String>,
}

row_struct! {
    pub(super) struct EndedRow {
        has_failed: bool,
        objective: Option<f64>,
        distance: Option<f64>,
        vehicles: Option<f64>,
        cpu_seconds: Option<f64>,
        cpu: Option<String>,
    }
}

impl From<EndedRow> for EndedRun {
    fn from(
        EndedRow { has_failed, objective, distance, vehicles, cpu_seconds, cpu }: EndedRow,
    ) -> Self {
        let result = match objective {
            Some(objective) => {
                RunResult::Feasible(SolutionValues { objective, distance, vehicles })
            }
            None if has_failed => RunResult::Failed,
            None => RunResult::Infeasible,
        };
        Self { result, cpu_seconds: cpu_seconds.unwrap_or(0.0), cpu }
    }
}

impl Reader {
    /// Feeds a source the results that it awaits, for as long as all of them are stored.
    async fn feed_results(&mut self, source: &mut dyn CellSource, checker: i64) -> Result<()> {
        let sql = "SELECT status = 'failed' AS has_failed, objective, distance, vehicles * 1.0 AS vehicles,
                          cpu_seconds, cpu
                   FROM json_each(?) CROSS JOIN runs r ON run_id = value AND checker = ?
                   LEFT JOIN outcomes o ON o.run = r.id LEFT JOIN workers w ON w.id = o.worker
                   WHERE status IN ('done', 'failed') ORDER BY key";
        while !source.awaited().is_empty() {
            let ids = serde_json::to_string(source.awaited())?;
            let rows: Vec<EndedRow> =
                query_as(sql).bind(ids).bind(checker).fetch_all(&mut self.connection).await?;
            if rows.len() < source.awaited().len() {
                break;
            }
            source.add_results(&Vec::from_iter(rows.into_iter().map(EndedRun::from)))?;
        }
        Ok(())
    }

    /// A plan's source of cells, which has been fed the stored results.
    pub async fn resume_source(&mut self, plan: Plan) -> Result<Box<dyn CellSource>> {
        let checker = self.checker_key(&plan).await?;
        let mut source = plan.into_source()?;
        self.feed_results(&mut *source, checker).await?;
        Ok(source)
    }

    /// The source of an experiment whose cells depend on results, before it has been fed any.
    async fn load_source(&mut self, experiment: i64) -> Result<Box<dyn CellSource>> {
        let sql = "SELECT name, tuning FROM experiments WHERE id = ?";
        let (name, spec): (String, String) =
            query_as(sql).bind(experiment).fetch_one(&mut self.connection).await?;
        let sql =
            "SELECT name, goal, content FROM experiment_instances JOIN instances i ON i.id = instance
                   WHERE experiment = ? ORDER BY position";
        let rows: Vec<(String, String, String)> =
            query_as(sql).bind(experiment).fetch_all(&mut self.connection).await?;
        let mut instances = Vec::new();
        for (name, goal, json) in rows {
            instances.push(match OpaqueInstance::from_json(&json) {
                Some(opaque) => {
                    NamedInstance::from_opaque(name, opaque, goal.parse().map_err(Error::msg)?)
                }
                None => NamedInstance::new(name, Instance::from_json(json.as_bytes())?),
            });
        }
        let source = SourceSpec::from_json(&spec, instances.len())?;
        let passmark = self.passmark(experiment).await?;
        Plan { name, source, instances, passmark, ..Plan::default() }.into_source()
    }

    /// The most runs that are yet to be planned. `None` if the source is done or cancelled.
    pub(super) async fn unplanned(&mut self, experiment: i64) -> Result<Option<u32>> {
        let sql = "SELECT max(unplanned) FROM experiments WHERE id = ? AND active";
        Ok(query_scalar(sql).bind(experiment).fetch_one(&mut self.connection).await?)
    }

    /// What an experiment tunes and its standings, if it is a race.
    pub async fn race(&mut self, experiment: i64) -> Result<Option<(Tuning, Standings)>> {
        let sql = "SELECT tuning, standings FROM experiments WHERE id = ? AND standings -> 'entrants' NOT NULL";
        let row: Option<(String, String)> =
            query_as(sql).bind(experiment).fetch_optional(&mut self.connection).await?;
        let Some((tuning, standings)) = row else { return Ok(None) };
        Ok(Some((serde_json::from_str(&tuning)?, serde_json::from_str(&standings)?)))
    }
}

impl Writer {
    /// Stores the cells that new results lead to, and returns those to run, or else the runs whose starts have
    /// ended. There is no progress if nothing more is to come. `sources` caches the source for the next call.
    pub async fn advance(
        &mut self,
        experiment: i64,
        sources: &mut HashMap<i64, Box<dyn CellSource>>,
    ) -> Result<(Backlog, Option<AwaitedRuns>)> {
        let (reader, cached) = (&mut self.reader, sources.remove(&experiment));
        if reader.unplanned(experiment).await?.is_none() {
            let mut backlog = reader.warm_backlog(experiment).await?;
            let (awaited, waiting) = (std::mem::take(&mut backlog.awaited), backlog.unplanned);
            let progress =
                waiting.map(|runs| AwaitedRuns { awaited, unplanned: runs as usize, line: None });
            return Ok((backlog, progress));
        }
        let was_cached = cached.is_some();
        let mut source = match cached {
            Some(source) => source,
            None => reader.load_source(experiment).await?,
        };
        let checker = checker_of(&mut reader.connection, experiment).await?;
        reader.feed_results(&mut *source, checker).await?;
        let mut transaction = reader.connection.begin().await?;
        let first = add_cells(&mut transaction, experiment, &source.next_cells()).await?;
        let (standings, unplanned) = (source.standings_json()?, source.unplanned());
        store_standings(&mut transaction, experiment, standings, unplanned).await?;
        transaction.commit().await?;
        debug!(experiment_key = experiment, ?unplanned, "stored the next cells");
        let backlog = reader.backlog(experiment, if was_cached { first } else { 0 }).await?;
        let Some(unplanned) = unplanned else { return Ok((backlog, None)) };
        let sql = "SELECT r.id, status = 'unchecked'
                   FROM json_each(?) CROSS JOIN runs r ON run_id = value AND checker = ?";
        let ids = serde_json::to_string(source.awaited())?;
        let rows: Vec<(i64, bool)> =
            query_as(sql).bind(ids).bind(checker).fetch_all(&mut reader.connection).await?;
        // Without a verdict, nothing can be said for or against the run's setting.
        if backlog.runs.is_empty() && rows.iter().any(|&(_, is_unchecked)| is_unchecked) {
            bail!("its checker failed on an answer that it needs");
        }
        let awaited = rows.into_iter().map(|(run, _)| run).collect();
        let line = source.progress_line();
        sources.insert(experiment, source);
        Ok((backlog, Some(AwaitedRuns { awaited, unplanned, line })))
    }
}

pub async fn store_standings(
    connection: &mut SqliteConnection,
    experiment: i64,
    standings: Option<String>,
    unplanned: Option<usize>,
) -> Result<()> {
    let sql = "UPDATE experiments SET standings = ?, unplanned = ? WHERE id = ?";
    let unplanned = unplanned.map(|runs| runs as i64);
    query(sql).bind(standings).bind(unplanned).bind(experiment).execute(connection).await?;
    Ok(())
}
