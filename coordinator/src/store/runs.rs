//! Reads single runs: those that are pending, and those that a user looks up.

use std::{
    collections::{BTreeSet, HashMap},
    sync::Arc,
};

use anyhow::{Result, bail};
use serde_json::json;
use sqlx::{query_as, query_scalar};
use tokio_stream::StreamExt;
use vrplab_solver_core::{
    Algorithm, Instance, PackedInstance, Program, Solution, formats::read_solution_for,
};
use vrplab_worker::checker::Checker;

use super::{Builds, Reader, Start, results::USED_SECONDS};
use crate::{
    benchmarks::{instances::NamedInstance, opaque::OpaqueInstance},
    experiment::{Files, Recipe, RunStatus, passmark::Passmark},
};

row_struct! {
    #[derive(Clone, Copy, Debug)]
    pub struct PendingRun {
        pub id: i64,
        pub configuration: u32,
        pub instance: u32,
        pub seed: u64,
        pub attempts: u32,
        pub crashes: u32,
        /// 0 for vrplab's own.
        pub checker: u32,
        /// The stored answer that it only has to judge, or 0.
        pub answer: u32,
        /// The row of the run that it starts from, or 0.
        pub start: u32,
        /// The position of its label.
        pub label: u32,
        /// In a comparison, the row of the next run with its instance and seed, in a ring. Otherwise 0.
        pub partner: i64,
    }
}

#[derive(Debug)]
pub enum InstanceContent {
    Parsed(Arc<PackedInstance>),
    Opaque(OpaqueInstance),
}

impl InstanceContent {
    fn from_json(json: &str) -> Result<Self> {
        Ok(match OpaqueInstance::from_json(json) {
            Some(opaque) => Self::Opaque(opaque),
            None => Self::Parsed(Arc::new(Instance::from_json(json.as_bytes())?.into())),
        })
    }
}

/// An experiment's pending runs in order of dispatch, with what they refer to.
#[derive(Debug, Default)]
pub struct Backlog {
    pub experiment: i64,
    /// A run that two labels share is listed twice.
    pub runs: Vec<PendingRun>,
    pub recipes: HashMap<u32, Recipe>,
    /// The hash and the content of each instance.
    pub instances: HashMap<u32, (String, InstanceContent)>,
    pub files: Files,
    /// The experiment's own checker, with its row id.
    pub checker: Option<(u32, Checker)>,
    /// The hash of each stored answer.
    pub answers: HashMap<u32, String>,
    /// The ended runs that `runs` start from.
    pub starts: HashMap<u32, Start>,
    pub passmark: Option<Passmark>,
    /// The most runs that are yet to come: those that a source has yet to plan, or that wait for their starts.
    pub unplanned: Option<u32>,
    /// The rows of the starts that runs wait for.
    pub awaited: Vec<i64>,
}

impl Backlog {
    pub fn is_empty(&self) -> bool {
        self.runs.is_empty() && self.unplanned.is_none()
    }
}

row_struct! {
    #[derive(Debug)]
    pub struct StoredRun {
        /// Its row, as the view's `run_key`.
        pub run_key: i64,
        pub run_id: String,
        algorithm: String,
        revision: u32,
        params: String,
        stop: String,
        /// With every default filled in.
        pub all_params: String,
        instance_json: String,
        pub seed: u64,
        pub status: RunStatus,
        pub error: Option<String>,
        pub objective: Option<f64>,
        pub iterations: Option<u64>,
        pub evaluations: Option<u64>,
        pub cpu_seconds: Option<f64>,
        /// On the clock of its time limit, and without the time of its start.
        pub own_seconds: Option<f64>,
        /// As JSON.
        pub solution: Option<String>,
        builds: Option<String>,
        pub feasible: Option<bool>,
        pub violations: Option<String>,
        /// For an own problem, what its solver produced.
        pub answer: Option<Vec<u8>>,
        checker_json: Option<String>,
        pub start_id: Option<String>,
    }
}

impl StoredRun {
    pub fn recipe(&self) -> Recipe {
        let [algorithm, params, stop] =
            [&self.algorithm, &self.params, &self.stop].map(String::clone);
        Recipe { algorithm, revision: self.revision, params, stop }
    }

    /// The solution has no routes if the run has no result.
    pub fn read_solution(&self, instance: &Instance) -> Result<Solution> {
        let Some(json) = &self.solution else { return Ok(Solution::default()) };
        Ok(read_solution_for(json, instance)?.solution)
    }

    /// The builds that its worker had, if it ran an outside program.
    pub fn builds(&self) -> Result<Builds> {
        Ok(serde_json::from_str(self.builds.as_deref().unwrap_or("{}"))?)
    }

    pub fn instance(&self) -> Result<Instance> {
        if self.checker_json.is_some() {
            bail!(
                "a grid with [checker] has no routes, since vrplab reads neither its instances nor its answers"
            );
        }
        Ok(Instance::from_json(self.instance_json.as_bytes())?)
    }

    /// Its instance and its checker, if it is of an own problem.
    pub fn own_problem(&self) -> Result<Option<(OpaqueInstance, Checker)>> {
        let Some(checker) = &self.checker_json else { return Ok(None) };
        Ok(Some((serde_json::from_str(&self.instance_json)?, serde_json::from_str(checker)?)))
    }
}

fn link_partners(runs: &mut [PendingRun]) {
    let mut groups = HashMap::<_, BTreeSet<i64>>::new();
    for run in &*runs {
        groups.entry((run.instance, run.seed)).or_default().insert(run.id);
    }
    for run in runs {
        let group = &groups[&(run.instance, run.seed)];
        run.partner =
            group.range(run.id + 1..).chain(group).find(|&&id| id != run.id).copied().unwrap_or(0);
    }
}

impl Reader {
    /// The pending runs at position `from` or later in the experiment's order of dispatch.
    pub async fn backlog(&mut self, experiment: i64, from: i64) -> Result<Backlog> {
        self.backlog_of(experiment, from, &[]).await
    }

    /// As [`Self::backlog`]. It shares the instances that are `known`, and reads only the others.
    pub async fn backlog_of(
        &mut self,
        experiment: i64,
        from: i64,
        known: &[NamedInstance],
    ) -> Result<Backlog> {
        self.load_backlog(experiment, from, known, false).await
    }

    /// Only the runs that start from others.
    pub(super) async fn warm_backlog(&mut self, experiment: i64) -> Result<Backlog> {
        self.load_backlog(experiment, 0, &[], true).await
    }

    async fn load_backlog(
        &mut self,
        experiment: i64,
        from: i64,
        known: &[NamedInstance],
        is_only_warm: bool,
    ) -> Result<Backlog> {
        let mut backlog = Backlog { experiment, ..Backlog::default() };
        backlog.passmark = self.passmark(experiment).await?;
        backlog.unplanned = self.unplanned(experiment).await?;
        backlog.checker = self.checker(experiment).await?;
        let sql = "SELECT r.id, configuration, instance, seed, attempts, crashes, checker, coalesce(answer, 0) AS answer,
                          iif(start_id IS NULL, 0, (SELECT id FROM runs WHERE run_id = r.start_id)) AS start,
                          label_position AS label, 0 AS partner
                   FROM experiment_runs x JOIN runs r ON r.id = x.run
                   WHERE experiment = ? AND position >= ? AND status = 'pending' AND (start_id NOT NULL OR NOT ?)
                   ORDER BY position";
        let runs = query_as(sql).bind(experiment).bind(from).bind(is_only_warm);
        backlog.runs = runs.fetch_all(&mut self.connection).await?;
        self.load_starts(&mut backlog).await?;
        if backlog.unplanned.is_some() && self.comparison(experiment).await?.is_some() {
            link_partners(&mut backlog.runs);
        }
        let connection = &mut self.connection;
        let (mut configurations, mut instances) = (BTreeSet::new(), BTreeSet::new());
        for run in &backlog.runs {
            configurations.insert(run.configuration);
            instances.insert(run.instance);
        }
        let [configurations, instances] =
            [configurations, instances].map(|ids| json!(ids).to_string());

        let sql = "SELECT id, algorithm, revision, params, stop FROM configurations
                   WHERE id IN (SELECT value FROM json_each(?))";
        let rows = query_as(sql).bind(&configurations).fetch_all(&mut *connection).await?;
        for (id, algorithm, revision, params, stop) in rows {
            backlog.recipes.insert(id, Recipe { algorithm, revision, params, stop });
        }
        let parsed = known.iter().filter(|named| named.opaque.is_none());
        let known: HashMap<_, _> =
            parsed.map(|named| (named.hash(), &named.content.packed)).collect();
        let sql = "SELECT id, hash FROM instances WHERE id IN (SELECT value FROM json_each(?))";
        let mut unknown = Vec::new();
        for (id, hash) in
            query_as::<_, (u32, String)>(sql).bind(instances).fetch_all(&mut *connection).await?
        {
            match known.get(hash.as_str()) {
                Some(&packed) => {
                    _ = backlog
                        .instances
                        .insert(id, (hash, InstanceContent::Parsed(packed.clone())))
                }
                None => unknown.push(id),
            }
        }
        let sql =
            "SELECT id, hash, content FROM instances WHERE id IN (SELECT value FROM json_each(?))";
        let mut rows = query_as::<_, (u32, String, String)>(sql)
            .bind(json!(unknown).to_string())
            .fetch(&mut *connection);
        while let Some((id, hash, json)) = rows.try_next().await? {
            backlog.instances.insert(id, (hash, InstanceContent::from_json(&json)?));
        }
        drop(rows);
        let answers = backlog.runs.iter().map(|run| run.answer).filter(|&answer| answer != 0);
        let answers = serde_json::Value::from_iter(answers).to_string();
        let sql = "SELECT id, hash FROM answers WHERE id IN (SELECT value FROM json_each(?))";
        backlog.answers =
            query_as(sql).bind(answers).fetch_all(&mut *connection).await?.into_iter().collect();
        let sql = "SELECT hash, content FROM files WHERE hash IN (
                       SELECT file.value FROM configurations c, json_each(params, '$.files') file
                       WHERE algorithm IN (?, ?) AND c.id IN (SELECT value FROM json_each(?)))";
        let files =
            query_as(sql).bind(Program::ALGORITHM).bind(Algorithm::SOLUTIONS).bind(configurations);
        backlog.files = files.fetch_all(connection).await?.into_iter().collect();
        Ok(backlog)
    }

    /// The positions of an experiment's labels that have a failed run.
    pub async fn failed_labels(&mut self, experiment: i64) -> Result<Vec<u32>> {
        let sql =
            "SELECT DISTINCT label_position FROM experiment_runs CROSS JOIN runs r ON r.id = run
                   WHERE experiment = ? AND status = 'failed'";
        Ok(query_scalar(sql).bind(experiment).fetch_all(&mut self.connection).await?)
    }

    pub async fn last_worker_id(&mut self) -> Result<i64> {
        let sql = "SELECT coalesce(max(id), 0) FROM workers";
        Ok(query_scalar(sql).fetch_one(&mut self.connection).await?)
    }

    /// The run whose id starts with `prefix`, under the checker that was planned for it last.
    pub async fn run(&mut self, prefix: &str) -> Result<StoredRun> {
        let sql = format!("SELECT r.id AS run_key, run_id, algorithm, revision, params, stop, all_params,
                          content AS instance_json, seed, status, error, feasible, violations,
                          objective, iterations, evaluations, solution, builds, start_id,
                          cpu_seconds, max({USED_SECONDS} - coalesce(start_seconds, 0.0), 0.0) AS own_seconds,
                          (SELECT content FROM answers JOIN files USING (hash) WHERE id = r.answer) AS answer,
                          (SELECT json_set(identity, '$.seconds', seconds) FROM checkers
                           WHERE id = r.checker) AS checker_json
                   FROM runs r
                   JOIN configurations c ON c.id = r.configuration
                   JOIN instances i ON i.id = r.instance
                   LEFT JOIN outcomes o ON o.run = r.id
                   LEFT JOIN solutions s ON s.run = r.id
                   WHERE run_id >= ?1 AND run_id < ?1 || 'g' AND substr(run_id, 1, length(?1)) = ?1
                     AND is_latest
                   LIMIT 2");
        let mut found: Vec<StoredRun> = query_as(sqlx::AssertSqlSafe(sql))
            .bind(prefix.to_lowercase())
            .fetch_all(&mut self.connection)
            .await?;
        match found.len() {
            0 => bail!(
                "no run id starts with `{prefix}`; \
                 `vrplab query \"SELECT run_id, label, instance FROM results\"` lists them"
            ),
            1 => Ok(found.remove(0)),
            _ => bail!("several run ids start with `{prefix}`; give more of it"),
        }
    }

    /// A run's label and its instance's name, in the newest experiment that has both.
    pub async fn names_of_run(&mut self, run_id: &str) -> Result<Option<(String, String)>> {
        let sql = "SELECT label, name FROM runs r
                   JOIN label_configurations c USING (configuration)
                   JOIN experiment_labels l ON l.experiment = c.experiment AND l.position = label_position
                   JOIN experiment_instances i ON i.experiment = l.experiment AND i.instance = r.instance
                   WHERE run_id = ? AND (start_id IS NULL) = (start_from IS NULL)
                     AND (start_id IS NULL OR EXISTS (
                         SELECT 1 FROM experiment_runs
                         WHERE experiment = l.experiment AND label_position = l.position AND run = r.id))
                   ORDER BY l.experiment DESC LIMIT 1";
        Ok(query_as(sql).bind(run_id).fetch_optional(&mut self.connection).await?)
    }

    /// The column `solution` of one point of a run's front.
    pub async fn front_point(&mut self, run_id: &str, point: u32) -> Result<Option<String>> {
        let sql = "SELECT solution FROM fronts WHERE run_id = ? AND point = ?";
        Ok(query_scalar(sql).bind(run_id).bind(point).fetch_optional(&mut self.connection).await?)
    }
}
