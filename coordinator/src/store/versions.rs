//! Versions of an experiment: what a plan changes, and the row that it is stored under.

use std::{
    collections::{BTreeMap, BTreeSet},
    hash::{BuildHasher, RandomState},
};

use anyhow::Result;
use sqlx::{Row, SqliteConnection};
use tokio_stream::StreamExt;
use vrplab_solver_core::{Program, Rival};

use super::{Reader, now};
use crate::{
    experiment::{Plan, RunId},
    output::{Table, count, listing, plain_text},
    version::BUILD,
};

/// How a plan's cells differ from those of its experiment's latest version.
#[derive(Debug)]
pub struct Succession {
    name: String,
    /// Of the version that is replaced.
    number: i64,
    added: usize,
    is_race: bool,
    /// How many runs leave, by label.
    leaving: BTreeMap<String, usize>,
    lost_instances: BTreeSet<String>,
    /// How programs, scripts and packages have changed, in words.
    rebuilt: BTreeSet<String>,
}

impl Succession {
    /// What a user must be told, before the change or after it.
    pub fn notice(&self, has_happened: bool) -> String {
        let (Self { name, number, .. }, old) = (self, format!("{}@{}", self.name, self.number));
        let [becomes, drops] =
            if has_happened { ["is now", "It drops"] } else { ["would become", "It would drop"] };
        let mut text = format!("{name} {becomes} version {}", number + 1);
        if !self.rebuilt.is_empty() {
            text += &format!(", as {}", listing(&self.rebuilt));
        }
        if self.is_race {
            return format!(
                "{text}. The race is worked out anew, and uses every stored run that it needs. The earlier version is {old}."
            );
        }
        if self.leaving.is_empty() {
            return format!(
                "{text}, with {} more. The earlier version is {old}.",
                count(self.added, "run")
            );
        }
        let labels = self.leaving.iter().map(|(label, runs)| format!("{runs} of `{label}`"));
        text += &format!(
            ". {drops} {}: {}.",
            count(self.leaving.values().sum::<usize>(), "run"),
            listing(labels)
        );
        if !self.lost_instances.is_empty() {
            text += &format!(" It no longer has {}.", listing(&self.lost_instances));
        }
        let old = shlex::try_quote(&old).unwrap_or_default();
        format!(
            "{text} Their results stay stored, and `vrplab table --experiment {old}` shows them."
        )
    }
}

impl Reader {
    /// `None` if the plan's experiment has the same cells, or none.
    pub async fn succession(&mut self, plan: &Plan) -> Result<Option<Succession>> {
        let sql = "SELECT id, number FROM experiments e
                   WHERE name = ? AND is_latest AND EXISTS (SELECT 1 FROM experiment_runs WHERE experiment = e.id)";
        let latest =
            sqlx::query_as(sql).bind(&plan.name).fetch_optional(&mut self.connection).await?;
        let Some((experiment, number)): Option<(i64, i64)> = latest else { return Ok(None) };
        // Millions of cells fit in memory as their hashes.
        let hasher = RandomState::new();
        let key = |label: &str, instance: &str, run: RunId| hasher.hash_one((label, instance, run));
        let mut planned = Vec::from_iter(plan.runs().map(|run| {
            key(
                &plan.labels[run.cell.label].label,
                &plan.instances[run.cell.instance].name,
                run.run_id,
            )
        }));
        planned.sort_unstable();
        let (mut added, mut leaving) = (planned.len(), BTreeMap::new());
        let sql = "SELECT label, instance, run_id FROM result_rows WHERE experiment_key = ? AND source = 'run'";
        let mut rows = sqlx::query(sql).bind(experiment).fetch(&mut self.connection);
        while let Some(row) = rows.try_next().await? {
            let (label, instance, run): (&str, &str, &str) =
                (row.try_get(0)?, row.try_get(1)?, row.try_get(2)?);
            match planned.binary_search(&key(label, instance, run.parse()?)) {
                Ok(_) => added = added.saturating_sub(1),
                Err(_) => *leaving.entry(label.to_owned()).or_default() += 1,
            }
        }
        drop(rows);
        // A race grows as it goes.
        if leaving.is_empty() && (added == 0 || plan.tuning.is_some()) {
            return Ok(None);
        }
        let mut lost_instances =
            BTreeSet::from_iter(self.instances(experiment).await?.into_iter().map(|own| own.name));
        plan.instances.iter().for_each(|named| _ = lost_instances.remove(&named.name));
        let rebuilt = self.rebuilt(experiment, plan).await?;
        Ok(Some(Succession {
            name: plan.name.clone(),
            number,
            added,
            is_race: plan.tuning.is_some(),
            leaving,
            lost_instances,
            rebuilt,
        }))
    }

    async fn rebuilt(&mut self, experiment: i64, plan: &Plan) -> Result<BTreeSet<String>> {
        let sql = "SELECT DISTINCT algorithm, params FROM label_configurations JOIN configurations c ON c.id = configuration
                   WHERE experiment = ?";
        let old: Vec<(String, String)> =
            sqlx::query_as(sql).bind(experiment).fetch_all(&mut self.connection).await?;
        let (new, mut changes) = (
            BTreeMap::from_iter(plan.programs().flat_map(|(_, program)| &program.hashes)),
            BTreeSet::new(),
        );
        for (algorithm, json) in old {
            let params: serde_json::Value = serde_json::from_str(&json)?;
            if let Some(rival) = Rival::named(&algorithm) {
                let labels = plan
                    .labels
                    .iter()
                    .map(|own| &own.configuration)
                    .filter(|own| own.algorithm().name == algorithm);
                let (then, now) = (
                    &params[Rival::VERSION.name],
                    Vec::from_iter(labels.map(|own| &own.params().0[Rival::VERSION.name])),
                );
                let change = now.first().filter(|_| !now.contains(&then));
                changes.extend(change.map(|now| {
                    format!(
                        "{} went from {} to {}",
                        rival.package,
                        plain_text(then),
                        plain_text(now)
                    )
                }));
            }
            changes.extend(new.iter().filter_map(|(&path, &hash)| {
                match params[Program::HASHES_KEY][path].as_str() {
                    Some(then) => (then != hash).then(|| format!("{path} changed")),
                    None => json
                        .contains(path)
                        .then(|| format!("its runs were stored without the hash of {path}")),
                }
            }));
        }
        Ok(changes)
    }

    /// One row per version of each experiment.
    pub async fn versions(&mut self) -> Result<Table> {
        let sql = "SELECT name AS experiment, number AS version, datetime(created_at, 'unixepoch') AS created,
                          (SELECT count(*) FROM experiment_runs WHERE experiment = e.id) AS runs
                   FROM experiments e ORDER BY (SELECT min(id) FROM experiments WHERE name = e.name), number";
        Ok(self.query(sql).await?.into_table()?)
    }
}

/// Gives the id of a row that has the plan's grid and nothing that an earlier grid gave it.
/// Figures that were imported by hand go on into a new version.
pub(super) async fn open_version(
    connection: &mut SqliteConnection,
    plan: &Plan,
    is_new: bool,
) -> Result<i64> {
    let sql = "UPDATE experiments SET is_latest = 0, active = 0 WHERE name = ? AND is_latest AND ? RETURNING id";
    let earlier: Option<i64> = sqlx::query_scalar(sql)
        .bind(&plan.name)
        .bind(is_new)
        .fetch_optional(&mut *connection)
        .await?;
    let experiment = sqlx::query_scalar(
        "INSERT INTO experiments (name, grid, tables, planned_at, version, git_commit, plots, passmark, tuning, created_at, number)
         VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?4, (SELECT coalesce(max(number), 0) + 1 FROM experiments WHERE name = ?1))
         ON CONFLICT (name) WHERE is_latest
         DO UPDATE SET active = 1, grid = ?2, tables = ?3, planned_at = ?4, version = ?5, git_commit = ?6, plots = ?7, passmark = ?8,
                       tuning = ?9, standings = NULL, unplanned = NULL
         RETURNING id",
    )
    .bind(&plan.name)
    .bind(&plan.grid)
    .bind(serde_json::to_string(&plan.tables)?)
    .bind(now())
    .bind(BUILD.version)
    .bind(BUILD.commit)
    .bind(serde_json::to_string(&plan.plots)?)
    .bind(plan.passmark.as_ref().map(serde_json::to_string).transpose()?)
    .bind(plan.tuning.as_ref().map(serde_json::to_string).transpose()?)
    .fetch_one(&mut *connection)
    .await?;
    for sql in [
        "DELETE FROM experiment_runs WHERE experiment = ?",
        "DELETE FROM experiment_instances WHERE experiment = ?",
        "DELETE FROM experiment_labels WHERE experiment = ?",
        "DELETE FROM label_configurations WHERE experiment = ?",
        "DELETE FROM imports WHERE experiment = ? AND from_grid",
    ] {
        sqlx::query(sql).bind(experiment).execute(&mut *connection).await?;
    }
    let sql = "INSERT INTO imports (experiment, file, from_grid, algorithm, label, params, instance_set, instance,
                                    seed, objective, seconds, best_known, is_cost)
               SELECT ?, file, from_grid, algorithm, label, params, instance_set, instance, seed, objective, seconds,
                      best_known, is_cost
               FROM imports WHERE experiment = ? AND NOT from_grid ORDER BY id";
    sqlx::query(sql).bind(experiment).bind(earlier).execute(connection).await?;
    Ok(experiment)
}
