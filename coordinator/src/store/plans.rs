//! Stores a plan's cells, and finds those that have ended.

use std::{collections::HashMap, sync::Arc};

use anyhow::{Result, bail};
use serde_json::json;
use sqlx::{Connection, SqliteConnection, query, query_as, query_scalar};
use tracing::info;

use super::{
    Reader, Writer,
    cancellation::cancel_unwanted,
    cell_sources::store_standings,
    checkers::{BUILT_IN, checker_of, inherit_from_other_checkers, requeue_unchecked},
    experiment_versions::{move_tag, prepare_version},
    imports::{insert_figures, reconcile_figures},
    sql::execute_values,
};
use crate::{
    benchmarks::instances::NamedInstance,
    experiment::{Cell, Recipe, RunStatus},
    planners::{Plan, PlannedRun},
};

/// Runs go to SQLite as one JSON array per statement, which is far quicker than row by row.
const RUNS_PER_STATEMENT: usize = 10_000;
const BYTES_PER_STATEMENT: usize = 1 << 20;

fn batches(plan: &Plan) -> impl Iterator<Item = Vec<PlannedRun>> {
    let mut runs = plan.runs();
    std::iter::from_fn(move || {
        let batch = Vec::from_iter(runs.by_ref().take(RUNS_PER_STATEMENT));
        (!batch.is_empty()).then_some(batch)
    })
}

pub struct StoredPlan {
    pub experiment: i64,
    /// The row ids of the unfinished runs that no active experiment has any more.
    pub cancelled: Vec<i64>,
    /// What has changed, if the experiment has a new version or a tag has moved.
    pub notices: Vec<String>,
    /// The new version has another checker of its own than the one before.
    pub has_new_checker: bool,
}

impl Writer {
    /// Makes the experiment consist of the plan's cells, in one transaction. If it had others, those
    /// stay as an earlier version. The plan gains the cells that the stored results lead to.
    pub async fn store_plan(&mut self, plan: &mut Plan) -> Result<StoredPlan> {
        info!(experiment = %plan.name, "storing the cells");
        let source = self.reader.resume_source(std::mem::take(plan)).await?;
        let (standings, unplanned) = (source.standings_json()?, source.unplanned());
        *plan = source.into_plan();
        let change = self.reader.version_change(plan).await?;
        let has_new_checker = change.as_ref().is_some_and(|change| change.has_new_checker);
        let replaced = change.as_ref().map(|change| change.replaced);
        let mut notices = Vec::from_iter(change.map(|change| change.notice(true)));
        let mut transaction = self.reader.connection.begin().await?;
        let experiment = prepare_version(&mut transaction, plan, replaced.is_some()).await?;
        if let Some(tag) = &plan.tag {
            notices.extend(move_tag(&mut transaction, experiment, &plan.name, tag).await?);
        }
        for figures in &plan.published {
            insert_figures(&mut transaction, experiment, figures, true).await?;
        }
        add_cells(&mut transaction, experiment, plan).await?;
        if plan.checker.is_some() {
            requeue_unchecked(&mut transaction, experiment).await?;
        }
        store_standings(&mut transaction, experiment, standings, unplanned).await?;
        let cancelled = match replaced {
            Some(_) => cancel_unwanted(&mut transaction, replaced).await?,
            None => Vec::new(),
        };
        transaction.commit().await?;
        info!(experiment = %plan.name, runs = plan.run_count(), "committed the cells");
        Ok(StoredPlan { experiment, cancelled, notices, has_new_checker })
    }
}

/// Appends the cells that the experiment lacks, and returns the position of the first.
///
/// The runs gather in a temporary table and enter `runs` by one statement, because SQLite saves a
/// copy of each index page that a statement changes, and run ids fall on all pages.
pub async fn add_cells(
    connection: &mut SqliteConnection,
    experiment: i64,
    plan: &Plan,
) -> Result<i64> {
    let instances = add_instances(connection, experiment, plan).await?;
    let labels = add_labels(connection, experiment, plan).await?;
    let mut configurations: HashMap<(usize, Arc<Recipe>), i64> = HashMap::new();
    let sql = "CREATE TEMP TABLE planned
                   (id, configuration, instance, seed, instance_position, label_position, start_id)";
    query(sql).execute(&mut *connection).await?;
    for batch in batches(plan) {
        let mut rows = Vec::with_capacity(batch.len());
        for PlannedRun { cell, recipe, run_id, start_id } in batch {
            let (key, label) = ((cell.label, recipe), labels[cell.label]);
            let configuration = match configurations.get(&key) {
                Some(&id) => id,
                None => {
                    let params = plan.labels[cell.label].configuration.params().to_json();
                    let id =
                        add_configuration(connection, experiment, label, &key.1, params).await?;
                    *configurations.entry(key).or_insert(id)
                }
            };
            let (position, instance) = instances[cell.instance];
            rows.push((run_id, configuration, instance, cell.seed, position, label, start_id));
        }
        let sql = "INSERT INTO planned
                   SELECT value ->> 0, value ->> 1, value ->> 2, value ->> 3, value ->> 4, value ->> 5,
                          value ->> 6
                   FROM jsonb_each(?)";
        query(sql).bind(serde_json::to_string(&rows)?).execute(&mut *connection).await?;
    }
    let checker = checker_of(connection, experiment).await?;
    let sql = "INSERT INTO runs (run_id, configuration, instance, seed, checker, start_id)
               SELECT id, configuration, instance, seed, ?, start_id FROM planned WHERE true
               ON CONFLICT (run_id, checker) DO UPDATE SET status = 'pending' WHERE status = 'cancelled'";
    query(sql).bind(checker).execute(&mut *connection).await?;
    let first = append_planned_runs(connection, experiment, checker).await?;
    if checker != BUILT_IN {
        inherit_from_other_checkers(connection, experiment, first).await?;
    }
    query("DROP TABLE planned").execute(&mut *connection).await?;
    for (hash, content) in &plan.files {
        let sql = "INSERT INTO files (hash, content) VALUES (?, ?) ON CONFLICT DO NOTHING";
        query(sql).bind(hash).bind(content).execute(&mut *connection).await?;
    }
    reconcile_figures(connection, experiment).await?;
    Ok(first)
}

/// Puts the runs of the table `planned` after those that the experiment has.
async fn append_planned_runs(
    connection: &mut SqliteConnection,
    experiment: i64,
    checker: i64,
) -> Result<i64> {
    // An empty experiment has no cells to skip, and its plan may have millions.
    const ALL: &str = "
        INSERT INTO experiment_runs (experiment, position, instance_position, label_position, run)
        SELECT ?1, ?2 + p.rowid - 1, instance_position, label_position,
               (SELECT id FROM runs WHERE run_id = p.id AND checker = ?3)
        FROM planned p";
    const ONLY_NEW: &str = "
        INSERT INTO experiment_runs (experiment, position, instance_position, label_position, run)
        SELECT ?1, ?2 + row_number() OVER (ORDER BY p.rowid) - 1, instance_position, label_position, r.id
        FROM planned p JOIN runs r ON run_id = p.id AND checker = ?3
        WHERE (instance_position, label_position, r.id) NOT IN (
            SELECT instance_position, label_position, run FROM experiment_runs WHERE experiment = ?1)";
    let sql = "SELECT coalesce(max(position) + 1, 0) FROM experiment_runs WHERE experiment = ?";
    let first: i64 = query_scalar(sql).bind(experiment).fetch_one(&mut *connection).await?;
    let sql = if first == 0 { ALL } else { ONLY_NEW };
    query(sql).bind(experiment).bind(first).bind(checker).execute(connection).await?;
    Ok(first)
}

/// Stores the instances that are new, and returns the row id of each.
async fn add_contents(
    connection: &mut SqliteConnection,
    instances: &[NamedInstance],
) -> Result<Vec<i64>> {
    let (mut ids, mut rest) = (Vec::new(), instances);
    while !rest.is_empty() {
        // The texts of a statement are in memory together.
        let (mut rows, mut bytes) = (Vec::new(), 0);
        while bytes < BYTES_PER_STATEMENT
            && let Some(named) = rest.split_off_first()
        {
            let json = named.to_json();
            bytes += json.len();
            rows.push((named, json));
        }
        let hashes = json!(Vec::from_iter(rows.iter().map(|(named, _)| named.hash()))).to_string();
        let sql = ["INSERT INTO instances (hash, stops, content)", "ON CONFLICT DO NOTHING"];
        execute_values(connection, sql, rows, |mut row, (named, json)| {
            row.push_bind(named.hash())
                .push_bind(named.parsed_stops().map(|stops| stops as i64))
                .push_bind(json);
        })
        .await?;
        let sql =
            "SELECT i.id FROM json_each(?) CROSS JOIN instances i ON hash = value ORDER BY key";
        ids.extend(query_scalar::<_, i64>(sql).bind(hashes).fetch_all(&mut *connection).await?);
    }
    Ok(ids)
}

/// Returns the position in the experiment and the row id of each of the plan's instances.
async fn add_instances(
    connection: &mut SqliteConnection,
    experiment: i64,
    plan: &Plan,
) -> Result<Vec<(i64, i64)>> {
    let sql = "SELECT name, position, instance FROM experiment_instances WHERE experiment = ?";
    let rows: Vec<(String, i64, i64)> =
        query_as(sql).bind(experiment).fetch_all(&mut *connection).await?;
    let (mut next, mut added) = (rows.len() as i64, Vec::new());
    let stored: HashMap<_, _> =
        rows.into_iter().map(|(name, position, id)| (name, (position, id))).collect();
    let (ids, mut new) = (add_contents(connection, &plan.instances).await?, Vec::new());
    for (named, id) in plan.instances.iter().zip(ids) {
        match stored.get(&named.name) {
            Some(&(position, stored_id)) if stored_id == id => added.push((position, id)),
            Some(_) => bail!("`{}` has another instance called `{}`", plan.name, named.name),
            None => {
                new.push((next, id, named));
                added.push((next, id));
                next += 1;
            }
        }
    }
    let sql = "INSERT INTO experiment_instances (
                   experiment, position, instance, instance_set, name, distances, best_known, best_known_vehicles,
                   goal, is_spoilt_by_rounding, instance_group, properties, is_in_data_set, is_optimal)";
    execute_values(connection, [sql, ""], new, |mut row, (position, id, named)| {
        let reference = named.reference();
        row.push_bind(experiment).push_bind(position).push_bind(id);
        row.push_bind(&named.set).push_bind(&named.name).push_bind(named.distances_name());
        row.push_bind(reference.map(|reference| reference.cost));
        row.push_bind(reference.and_then(|reference| reference.vehicles_to_match()));
        row.push_bind(named.goal().to_string()).push_bind(named.is_spoilt_by_rounding());
        row.push_bind(&named.group).push_bind(json!(named.properties).to_string());
        row.push_bind(named.is_in_data_set)
            .push_bind(named.best_known.is_some_and(|best| best.is_optimal));
    })
    .await?;
    Ok(added)
}

/// Returns the position in the experiment of each of the plan's labels.
async fn add_labels(
    connection: &mut SqliteConnection,
    experiment: i64,
    plan: &Plan,
) -> Result<Vec<i64>> {
    let sql = "SELECT label, position, algorithm || ' ' || revision || ' ' || params
               FROM experiment_labels l
               LEFT JOIN label_configurations x ON x.experiment = l.experiment AND label_position = position
               LEFT JOIN configurations c ON c.id = configuration
               WHERE l.experiment = ? GROUP BY position";
    let rows: Vec<(String, i64, Option<String>)> =
        query_as(sql).bind(experiment).fetch_all(&mut *connection).await?;
    let (mut next, mut positions) = (rows.len() as i64, Vec::new());
    let stored: HashMap<_, _> =
        rows.into_iter().map(|(label, position, recipe)| (label, (position, recipe))).collect();
    for labelled in &plan.labels {
        let label = &labelled.label;
        if let Some((position, stored_recipe)) = stored.get(label) {
            let Recipe { algorithm, revision, params, .. } = Recipe::from(&labelled.configuration);
            let recipe = format!("{algorithm} {revision} {params}");
            if stored_recipe.as_ref().is_some_and(|stored| *stored != recipe) {
                bail!("in `{}`, the label `{label}` stands for other parameters", plan.name);
            }
            positions.push(*position);
            continue;
        }
        let sql = "INSERT INTO experiment_labels (experiment, position, label, start_from) VALUES (?, ?, ?, ?)";
        let start = labelled.start.map(|start| &plan.labels[start].label);
        query(sql)
            .bind(experiment)
            .bind(next)
            .bind(label)
            .bind(start)
            .execute(&mut *connection)
            .await?;
        positions.push(next);
        next += 1;
    }
    Ok(positions)
}

/// Returns its row id. A configuration that was stored before a parameter was added gains that parameter.
async fn add_configuration(
    connection: &mut SqliteConnection,
    experiment: i64,
    label: i64,
    Recipe { algorithm, revision, params, stop }: &Recipe,
    all_params: String,
) -> Result<i64> {
    let sql = "INSERT INTO configurations (algorithm, revision, params, stop, all_params)
               VALUES (?, ?, ?, ?, ?)
               ON CONFLICT DO UPDATE SET all_params = excluded.all_params RETURNING id";
    let insert = query_scalar(sql).bind(algorithm).bind(revision).bind(params).bind(stop);
    let id: i64 = insert.bind(all_params).fetch_one(&mut *connection).await?;
    let sql = "INSERT INTO label_configurations (experiment, label_position, configuration)
               VALUES (?, ?, ?) ON CONFLICT DO NOTHING";
    query(sql).bind(experiment).bind(label).bind(id).execute(connection).await?;
    Ok(id)
}

impl Reader {
    /// Passes `visit` each cell of a plan whose solver has ended, with the status that planning would find:
    /// done, failed or, if the plan's checker has yet to judge the stored answer, unchecked.
    pub async fn visit_ended(
        &mut self,
        plan: &Plan,
        mut visit: impl FnMut(Cell, RunStatus),
    ) -> Result<()> {
        const ONE_ROW: &str =
            "SELECT key, status FROM json_each(?1) JOIN runs ON run_id = value AND checker = ?2
                               WHERE status IN ('done', 'failed')";
        const ROW_PER_CHECKER: &str = "
            SELECT key, CASE WHEN max(checker = ?2 AND status = 'done') THEN 'done'
                             WHEN max(checker = ?2 AND status = 'failed') THEN 'failed'
                             WHEN max(answer NOT NULL) THEN 'unchecked'
                             WHEN max(status = 'failed') AND NOT max(checker = ?2 AND attempts > 0) THEN 'failed'
                        END AS found
            FROM json_each(?1) JOIN runs ON run_id = value GROUP BY key HAVING found NOT NULL";
        let checker = self.checker_key(plan).await?;
        let sql = if checker == BUILT_IN { ONE_ROW } else { ROW_PER_CHECKER };
        for batch in batches(plan) {
            let ids = serde_json::to_string(&Vec::from_iter(batch.iter().map(|run| run.run_id)))?;
            let ended: Vec<(u32, RunStatus)> =
                query_as(sql).bind(ids).bind(checker).fetch_all(&mut self.connection).await?;
            for (index, status) in ended {
                visit(batch[index as usize].cell, status);
            }
        }
        Ok(())
    }
}
