//! Versions of an experiment: what a plan changes, and the row that it is stored under.

use std::{
    collections::{BTreeMap, BTreeSet},
    hash::{BuildHasher, RandomState},
};

use anyhow::Result;
use serde_json::Value;
use sqlx::{AssertSqlSafe, Row, SqliteConnection, query, query_as, query_scalar};
use tokio_stream::StreamExt;
use vrplab_solver_core::{Program, Rival};

use super::{
    Reader,
    checkers::{BUILT_IN, add_checker},
    imports::IMPORT_COLUMNS,
    now,
};
use crate::{
    experiment::{GitState, Recipe, RunId},
    output::{Table, count, listing, plain_text},
    planners::Plan,
    version::BUILD,
};

/// The tables that hold a version's cells, instances and labels.
pub const PLAN_TABLES: [&str; 4] =
    ["experiment_runs", "experiment_instances", "experiment_labels", "label_configurations"];

/// How a plan's cells differ from those of its experiment's latest version.
#[derive(Debug)]
pub struct VersionChange {
    name: String,
    /// The row id and the number of the version that is replaced.
    pub replaced: i64,
    number: i64,
    /// What the source of cells is called, if its cells depend on results.
    adaptive_source: Option<&'static str>,
    /// Of the version that is replaced, and of the new one.
    is_comparison: [bool; 2],
    added_runs: usize,
    /// By label.
    dropped_runs: BTreeMap<String, usize>,
    dropped_instances: BTreeSet<String>,
    /// How programs, scripts and packages have changed, in words.
    code_changes: BTreeSet<String>,
    /// Both have a checker of their own, and the two differ.
    pub has_new_checker: bool,
}

impl VersionChange {
    /// A notice for the user, before the change or after it.
    pub fn notice(&self, has_happened: bool) -> String {
        let Self { name, number, .. } = self;
        let old = format!("{name}@{number}");
        let [becomes, drops] =
            if has_happened { ["is now", "It drops"] } else { ["would become", "It would drop"] };
        let mut text = format!("{name} {becomes} version {}", number + 1);
        let checker = self.has_new_checker.then_some("its checker changed");
        let causes =
            listing(checker.into_iter().chain(self.code_changes.iter().map(String::as_str)));
        if !causes.is_empty() {
            text += &format!(", as {causes}");
        }
        match self.is_comparison {
            [_, true] => {
                return format!(
                    "{text}, which holds the comparison. The earlier version is {old}."
                );
            }
            [true, _] => return format!("{text}. The comparison stays as {old}."),
            _ => {}
        }
        if let Some(source) = self.adaptive_source {
            return format!(
                "{text}. The {source} is worked out anew, and uses every stored run that it needs. \
                 The earlier version is {old}."
            );
        }
        if self.dropped_runs.is_empty() && self.added_runs == 0 {
            return format!("{text}. The earlier version is {old}, and keeps its verdicts.");
        }
        if self.dropped_runs.is_empty() {
            let added = count(self.added_runs, "run");
            return format!("{text}, with {added} more. The earlier version is {old}.");
        }
        let total = count(self.dropped_runs.values().sum::<usize>(), "run");
        let labels = self.dropped_runs.iter().map(|(label, runs)| format!("{runs} of `{label}`"));
        text += &format!(". {drops} {total}: {}.", listing(labels));
        if !self.dropped_instances.is_empty() {
            text += &format!(" It no longer has {}.", listing(&self.dropped_instances));
        }
        let old = shlex::try_quote(&old).unwrap_or_default();
        format!(
            "{text} Their results stay stored, and `vrplab table --experiment {old}` shows them."
        )
    }
}

impl Reader {
    /// `None` if the plan's experiment has the same cells and checker, or no cells.
    pub async fn version_change(&mut self, plan: &Plan) -> Result<Option<VersionChange>> {
        let sql =
            "SELECT id, number, checker, tuning ->> '$.comparison.question' FROM experiments e
                   WHERE name = ? AND is_latest
                     AND EXISTS (SELECT 1 FROM experiment_runs WHERE experiment = e.id)";
        let latest: Option<(i64, i64, i64, Option<String>)> =
            query_as(sql).bind(&plan.name).fetch_optional(&mut self.connection).await?;
        let Some((experiment, number, old_checker, question)) = latest else { return Ok(None) };
        let has_new_checker = plan.checker.is_some()
            && ![BUILT_IN, self.checker_key(plan).await?].contains(&old_checker);
        // Millions of cells fit in memory as their hashes.
        let hasher = RandomState::new();
        let key = |label: &str, instance: &str, run: RunId| hasher.hash_one((label, instance, run));
        let mut planned = Vec::from_iter(plan.runs().map(|run| {
            let label = &plan.labels[run.cell.label].label;
            key(label, &plan.instances[run.cell.instance].name, run.run_id)
        }));
        planned.sort_unstable();
        let (mut added_runs, mut dropped_runs) = (planned.len(), BTreeMap::new());
        let sql = "SELECT label, instance, run_id FROM result_rows
                   WHERE experiment_key = ? AND source = 'run'";
        let mut rows = query(sql).bind(experiment).fetch(&mut self.connection);
        while let Some(row) = rows.try_next().await? {
            let (label, instance, run): (&str, &str, &str) =
                (row.try_get(0)?, row.try_get(1)?, row.try_get(2)?);
            match planned.binary_search(&key(label, instance, run.parse()?)) {
                Ok(_) => added_runs = added_runs.saturating_sub(1),
                Err(_) => *dropped_runs.entry(label.to_owned()).or_default() += 1,
            }
        }
        drop(rows);
        // An adaptive source adds cells within one version.
        if !has_new_checker
            && question.as_ref() == plan.source.comparison().map(|comparison| &comparison.question)
            && dropped_runs.is_empty()
            && (added_runs == 0 || plan.source.is_adaptive())
        {
            return Ok(None);
        }
        let mut dropped_instances: BTreeSet<String> =
            self.instances(experiment).await?.into_iter().map(|instance| instance.name).collect();
        for instance in &plan.instances {
            dropped_instances.remove(&instance.name);
        }
        let sql = "SELECT DISTINCT algorithm, revision, params
                   FROM label_configurations JOIN configurations c ON c.id = configuration
                   WHERE experiment = ?";
        let stored = query_as(sql).bind(experiment).fetch_all(&mut self.connection).await?;
        Ok(Some(VersionChange {
            name: plan.name.clone(),
            replaced: experiment,
            number,
            adaptive_source: plan.source.is_adaptive().then(|| plan.source.noun()),
            is_comparison: [question.is_some(), plan.source.comparison().is_some()],
            added_runs,
            dropped_runs,
            dropped_instances,
            code_changes: code_changes(stored, plan)?,
            has_new_checker,
        }))
    }

    /// One row per version of each experiment.
    pub async fn versions(&mut self) -> Result<Table> {
        let sql = "SELECT name AS experiment, number AS version,
                          datetime(created_at, 'unixepoch') AS created,
                          (SELECT count(*) FROM experiment_runs WHERE experiment = e.id) AS runs,
                          (SELECT group_concat(value, ', ') FROM json_each(tags)) AS tags,
                          grid_commit AS 'commit', has_uncommitted_changes AS uncommitted_changes,
                          (SELECT group_concat(coalesce(value ->> 'verdict', 'unfinished'), ', ')
                           FROM json_each(standings, '$.pairings')) AS verdicts
                   FROM experiments e
                   ORDER BY (SELECT min(id) FROM experiments WHERE name = e.name), number";
        let mut table = self.query(sql).await?.into_table()?;
        let commit = table.columns.iter().position(|column| column.name == "commit");
        table
            .rows
            .iter_mut()
            .filter_map(|row| row.get_mut(commit?))
            .for_each(|cell| cell.abbreviate(10));
        Ok(table)
    }
}

/// How the plan's code differs from that of the stored (algorithm, revision, parameters).
fn code_changes(stored: Vec<(String, u32, String)>, plan: &Plan) -> Result<BTreeSet<String>> {
    let hashes = BTreeMap::from_iter(plan.programs().flat_map(|(_, program)| &program.hashes));
    let files = BTreeMap::from_iter(plan.programs().flat_map(|(_, program)| &program.files));
    let mut changes = BTreeSet::new();
    let recipes = plan.labels.iter().map(|labelled| Recipe::from(&labelled.configuration));
    let revisions: BTreeMap<_, _> =
        recipes.map(|recipe| ((recipe.algorithm, recipe.params), recipe.revision)).collect();
    for (algorithm, revision, json) in stored {
        if revisions.get(&(algorithm.clone(), json.clone())).is_some_and(|&new| new != revision) {
            changes.insert(format!("{algorithm} has another revision in this vrplab"));
        }
        let params: Value = serde_json::from_str(&json)?;
        if let Some(rival) = Rival::named(&algorithm) {
            let configurations = plan.labels.iter().map(|labelled| &labelled.configuration);
            let versions: Vec<&Value> = configurations
                .filter(|configuration| configuration.algorithm().name == algorithm)
                .map(|configuration| &configuration.params().0[Rival::VERSION.name])
                .collect();
            let old = &params[Rival::VERSION.name];
            if let Some(new) = versions.first().filter(|_| !versions.contains(&old)) {
                let (old, new) = (plain_text(old), plain_text(new));
                changes.insert(format!("{} went from {old} to {new}", rival.package));
            }
        }
        // Otherwise the checker would seem to be why solvers run again.
        for (&name, &hash) in files.iter().filter(|_| plan.checker.is_some()) {
            let is_changed = params["files"][name].as_str().is_some_and(|old| old != hash);
            changes.extend(is_changed.then(|| format!("a solver's {name} changed")));
        }
        for (&path, &hash) in &hashes {
            changes.extend(match params[Program::HASHES_KEY][path].as_str() {
                Some(old) => (old != hash).then(|| format!("{path} changed")),
                None if json.contains(path) => {
                    Some(format!("its runs were stored without the hash of {path}"))
                }
                None => None,
            });
        }
    }
    Ok(changes)
}

/// Returns the id of a row that has the plan's grid and nothing from an earlier grid. A new version
/// inherits the figures that no grid names.
pub async fn prepare_version(
    connection: &mut SqliteConnection,
    plan: &Plan,
    is_new: bool,
) -> Result<i64> {
    let sql = "UPDATE experiments SET is_latest = 0, active = 0
               WHERE name = ? AND is_latest AND ? RETURNING id";
    let earlier: Option<i64> =
        query_scalar(sql).bind(&plan.name).bind(is_new).fetch_optional(&mut *connection).await?;
    let sql = "INSERT INTO experiments (name, grid, tables, planned_at, version, git_commit,
                                        plots, passmark, tuning, checker, data_files, created_at, number)
               VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11, ?4,
                       (SELECT coalesce(max(number), 0) + 1 FROM experiments WHERE name = ?1))
               ON CONFLICT (name) WHERE is_latest DO UPDATE
               SET active = 1, grid = ?2, tables = ?3, planned_at = ?4, version = ?5, git_commit = ?6,
                   plots = ?7, passmark = ?8, tuning = ?9, checker = ?10, data_files = ?11
               RETURNING id";
    let checker = add_checker(connection, plan.checker.as_ref()).await?;
    let experiment: i64 = query_scalar(sql)
        .bind(&plan.name)
        .bind(&plan.grid)
        .bind(serde_json::to_string(&plan.tables)?)
        .bind(now())
        .bind(BUILD.version)
        .bind(BUILD.commit)
        .bind(serde_json::to_string(&plan.plots)?)
        .bind(plan.passmark.as_ref().map(serde_json::to_string).transpose()?)
        .bind(plan.source.to_json()?)
        .bind(checker)
        .bind(serde_json::to_string(&plan.data_files)?)
        .fetch_one(&mut *connection)
        .await?;
    if let Some(GitState { commit, has_changes }) = &plan.git {
        // The first clean commit stays, since the stored runs were made with it.
        let sql = "UPDATE experiments SET grid_commit = ?, has_uncommitted_changes = ?
                   WHERE id = ? AND has_uncommitted_changes IS NOT 0";
        query(sql)
            .bind(commit)
            .bind(has_changes)
            .bind(experiment)
            .execute(&mut *connection)
            .await?;
    }
    for table in PLAN_TABLES {
        let sql = format!("DELETE FROM {table} WHERE experiment = ?");
        query(AssertSqlSafe(sql)).bind(experiment).execute(&mut *connection).await?;
    }
    let sql = format!(
        "DELETE FROM imports WHERE experiment = ?1 AND from_grid;
         INSERT INTO imports (experiment, {IMPORT_COLUMNS})
         SELECT ?1, {IMPORT_COLUMNS} FROM imports WHERE experiment = ?2 AND NOT from_grid ORDER BY id"
    );
    query(AssertSqlSafe(sql)).bind(experiment).bind(earlier).execute(connection).await?;
    Ok(experiment)
}

/// Gives a version a tag. If another version of the experiment had it, that loses it, and the result says so.
pub async fn move_tag(
    connection: &mut SqliteConnection,
    experiment: i64,
    name: &str,
    tag: &str,
) -> Result<Option<String>> {
    let sql = "UPDATE experiments SET tags = (SELECT json_group_array(value) FROM json_each(tags) WHERE value != ?2)
               WHERE name = ?1 AND ?2 IN (SELECT value FROM json_each(tags)) RETURNING id, number";
    let earlier: Vec<(i64, i64)> =
        query_as(sql).bind(name).bind(tag).fetch_all(&mut *connection).await?;
    let sql = "UPDATE experiments SET tags = json_insert(tags, '$[#]', ?) WHERE id = ?";
    query(sql).bind(tag).bind(experiment).execute(connection).await?;
    let other = earlier.into_iter().find(|(id, _)| *id != experiment);
    Ok(other.map(|(_, number)| format!("The tag `{tag}` has moved here from {name}@{number}.")))
}
