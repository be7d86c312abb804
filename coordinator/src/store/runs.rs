//! Single runs: those still to do, and those to look up.

use std::collections::{BTreeSet, HashMap};

use anyhow::{Context, Result, bail};
use sqlx::Row;
use tokio_stream::StreamExt;
use vrplab_solver_core::{Instance, Program, Solution, formats::read_plan};

use super::{Builds, Reader};
use crate::experiment::{Files, Recipe, passmark::Passmark};

#[derive(Clone, Copy, Debug)]
pub struct PendingRun {
    pub id: i64,
    pub configuration: u32,
    pub instance: u32,
    pub seed: u64,
    pub attempts: u32,
    pub crashes: u32,
}

from_row!(PendingRun { id, configuration, instance, seed, attempts, crashes });

/// An experiment's pending runs in order of dispatch, with what they refer to.
#[derive(Debug, Default)]
pub struct Backlog {
    pub experiment: i64,
    /// A run that two labels share stands twice.
    pub runs: Vec<PendingRun>,
    pub recipes: HashMap<u32, Recipe>,
    /// The hash and the JSON of each instance.
    pub instances: HashMap<u32, (String, String)>,
    pub files: Files,
    pub passmark: Option<Passmark>,
    /// If it is a race that goes on, the most runs that it has yet to plan.
    pub unplanned: Option<u32>,
}

impl Backlog {
    pub fn is_empty(&self) -> bool {
        self.runs.is_empty() && self.unplanned.is_none()
    }
}

/// All that is stored about a run.
#[derive(Debug)]
pub struct StoredRun {
    pub run_id: String,
    algorithm: String,
    revision: u32,
    params: String,
    stop: String,
    /// With every default filled in.
    pub all_params: String,
    content: String,
    pub seed: u64,
    pub status: String,
    pub error: Option<String>,
    pub objective: Option<f64>,
    pub iterations: Option<u64>,
    pub evaluations: Option<u64>,
    pub cpu_seconds: Option<f64>,
    pub solution: Option<String>,
    builds: Option<String>,
}

from_row!(StoredRun {
    run_id,
    algorithm,
    revision,
    params,
    stop,
    all_params,
    content,
    seed,
    status,
    error,
    objective,
    iterations,
    evaluations,
    cpu_seconds,
    solution,
    builds
});

from_row!(Recipe { algorithm, revision, params, stop });

impl StoredRun {
    pub fn recipe(&self) -> Recipe {
        let [algorithm, params, stop] =
            [&self.algorithm, &self.params, &self.stop].map(String::clone);
        Recipe { algorithm, revision: self.revision, params, stop }
    }

    /// Its routes; none if it has no result.
    pub fn plan(&self, instance: &Instance) -> Result<Solution> {
        let read = self.solution.as_deref().map(|json| read_plan(json, instance)).transpose()?;
        Ok(read.map(|file| file.solution).unwrap_or_default())
    }

    /// Those that its worker had, if it is a run of an outside program.
    pub fn builds(&self) -> Result<Builds> {
        Ok(self.builds.as_deref().map(serde_json::from_str).transpose()?.unwrap_or_default())
    }

    pub fn instance(&self) -> Result<Instance> {
        Ok(Instance::from_json(self.content.as_bytes())?)
    }
}

impl Reader {
    /// The pending runs from a place in the experiment's order of dispatch on.
    pub async fn backlog(&mut self, experiment: i64, from: i64) -> Result<Backlog> {
        let mut backlog = Backlog { experiment, ..Backlog::default() };
        backlog.passmark = self.passmark(experiment).await?;
        backlog.unplanned = self.unplanned(experiment).await?;
        let (mut configurations, mut instances) = (BTreeSet::new(), BTreeSet::new());
        let sql = "SELECT r.id, configuration, instance, seed, attempts, crashes
                   FROM experiment_runs x JOIN runs r ON r.id = x.run
                   WHERE experiment = ? AND position >= ? AND status = 'pending' ORDER BY position";
        let mut rows = sqlx::query_as::<_, PendingRun>(sql)
            .bind(experiment)
            .bind(from)
            .fetch(&mut self.connection);
        while let Some(run) = rows.try_next().await? {
            configurations.insert(run.configuration);
            instances.insert(run.instance);
            backlog.runs.push(run);
        }
        drop(rows);
        let [configurations, instances] =
            [configurations, instances].map(|ids| serde_json::json!(ids).to_string());
        let sql = "SELECT * FROM configurations WHERE id IN (SELECT value FROM json_each(?))";
        for row in sqlx::query(sql).bind(&configurations).fetch_all(&mut self.connection).await? {
            backlog.recipes.insert(row.try_get("id")?, sqlx::FromRow::from_row(&row)?);
        }
        let sql =
            "SELECT id, hash, content FROM instances WHERE id IN (SELECT value FROM json_each(?))";
        for (id, hash, content) in
            sqlx::query_as(sql).bind(instances).fetch_all(&mut self.connection).await?
        {
            backlog.instances.insert(id, (hash, content));
        }
        let sql = "SELECT hash, content FROM files WHERE hash IN (
                       SELECT file.value FROM configurations c, json_each(params, '$.files') file
                       WHERE algorithm = ? AND c.id IN (SELECT value FROM json_each(?)))";
        let files = sqlx::query_as(sql).bind(Program::ALGORITHM).bind(configurations);
        backlog.files = files.fetch_all(&mut self.connection).await?.into_iter().collect();
        Ok(backlog)
    }

    /// The content of each file that a command declares, in the order of their paths.
    pub async fn files_of(&mut self, command: &Recipe) -> Result<Vec<Vec<u8>>> {
        let sql = "SELECT content FROM json_each(?, '$.files') LEFT JOIN files ON hash = value ORDER BY key";
        let files: Vec<Option<Vec<u8>>> =
            sqlx::query_scalar(sql).bind(&command.params).fetch_all(&mut self.connection).await?;
        files
            .into_iter()
            .collect::<Option<_>>()
            .context("this database lacks a file of the program, as a supplement may")
    }

    /// The highest id of any worker so far.
    pub async fn last_worker(&mut self) -> Result<i64> {
        Ok(sqlx::query_scalar("SELECT coalesce(max(id), 0) FROM workers")
            .fetch_one(&mut self.connection)
            .await?)
    }

    /// The run whose id starts with `prefix`.
    pub async fn run(&mut self, prefix: &str) -> Result<StoredRun> {
        let sql = "SELECT run_id, algorithm, revision, params, stop, all_params, content, seed, status, error,
                          objective, iterations, evaluations, cpu_seconds, solution, builds
                   FROM runs r JOIN configurations c ON c.id = r.configuration JOIN instances i ON i.id = r.instance
                   LEFT JOIN outcomes o ON o.run = r.id LEFT JOIN solutions s ON s.run = r.id
                   WHERE run_id >= ?1 AND run_id < ?1 || 'g' AND substr(run_id, 1, length(?1)) = ?1 LIMIT 2";
        let mut found: Vec<StoredRun> =
            sqlx::query_as(sql).bind(prefix.to_lowercase()).fetch_all(&mut self.connection).await?;
        match (found.pop(), found.is_empty()) {
            (Some(run), true) => Ok(run),
            (Some(_), false) => bail!("several run ids start with `{prefix}`; give more of it"),
            (None, _) => bail!(
                "no run id starts with `{prefix}`; `vrplab query \"SELECT run_id, label, instance FROM results\"` lists them"
            ),
        }
    }
}
