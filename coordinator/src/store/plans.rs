//! Stores a plan's cells, and compares a plan with what is stored.

use std::{collections::HashMap, sync::Arc};

use anyhow::{Result, bail};
use sqlx::{Connection, SqliteConnection};

use super::{Reader, Writer, imports, racing, steering, versions};
use crate::experiment::{Cell, Plan, PlannedRun, Recipe, catalogue::sha256};

/// Runs go to SQLite as one JSON array per statement, which is far quicker than row by row.
const RUNS_PER_STATEMENT: usize = 10_000;

fn batches(plan: &Plan) -> impl Iterator<Item = Vec<PlannedRun>> {
    let mut runs = plan.runs();
    std::iter::from_fn(move || {
        Some(Vec::from_iter(runs.by_ref().take(RUNS_PER_STATEMENT))).filter(|b| !b.is_empty())
    })
}

pub struct StoredPlan {
    pub experiment: i64,
    /// The unfinished runs that are now cancelled as unwanted.
    pub dropped: Vec<i64>,
    /// What has changed, if the experiment has a new version.
    pub notice: Option<String>,
}

impl Writer {
    /// Makes the experiment consist of the plan's cells, in one transaction. If it had others,
    /// those stay as an earlier version. A race gets the cells that the stored results lead to, and
    /// the plan has them afterwards.
    pub async fn store_plan(&mut self, plan: &mut Plan) -> Result<StoredPlan> {
        let mut state = None;
        if plan.tuning.is_some() {
            let race = self.reader.unfold(std::mem::take(plan)).await?;
            state = Some((race.standings(), race.unplanned()));
            *plan = race.into_plan();
        }
        let notice = self.reader.succession(plan).await?.map(|change| change.notice(true));
        let mut transaction = self.reader.connection.begin().await?;
        let experiment = versions::open_version(&mut transaction, plan, notice.is_some()).await?;
        for figures in &plan.published {
            imports::insert(&mut transaction, experiment, figures, true).await?;
        }
        add_cells(&mut transaction, experiment, plan).await?;
        if let Some((standings, unplanned)) = state {
            racing::record(&mut transaction, experiment, &standings, unplanned).await?;
        }
        let dropped = if notice.is_some() {
            steering::cancel_unwanted(&mut transaction).await?
        } else {
            Vec::new()
        };
        transaction.commit().await?;
        Ok(StoredPlan { experiment, dropped, notice })
    }
}

/// A cell that the experiment has already is passed over. Gives the place of the first. The runs gather in a temporary table and enter `runs` by one
/// statement, because SQLite saves a copy of each index page that a statement changes, and ids
/// fall on all pages.
pub(super) async fn add_cells(
    connection: &mut SqliteConnection,
    experiment: i64,
    plan: &Plan,
) -> Result<i64> {
    let instances = add_instances(connection, experiment, plan).await?;
    let labels = add_labels(connection, experiment, plan).await?;
    let mut configurations: HashMap<(usize, Arc<Recipe>), i64> = HashMap::new();
    let sql = "CREATE TEMP TABLE planned (id, configuration, instance, seed, instance_position, label_position)";
    sqlx::query(sql).execute(&mut *connection).await?;
    for batch in batches(plan) {
        let mut rows = Vec::with_capacity(batch.len());
        for PlannedRun { cell, recipe, run_id } in batch {
            let (key, label) = ((cell.label, recipe), labels[cell.label]);
            let configuration = match configurations.get(&key) {
                Some(&id) => id,
                None => {
                    let all_params = plan.labels[cell.label].configuration.params().to_json();
                    let id = add_configuration(connection, [experiment, label], &key.1, all_params)
                        .await?;
                    *configurations.entry(key).or_insert(id)
                }
            };
            let [position, instance] = instances[cell.instance];
            rows.push((run_id, configuration, instance, cell.seed, position, label));
        }
        let sql = "INSERT INTO planned
                   SELECT value ->> 0, value ->> 1, value ->> 2, value ->> 3, value ->> 4, value ->> 5 FROM jsonb_each(?)";
        sqlx::query(sql).bind(serde_json::to_string(&rows)?).execute(&mut *connection).await?;
    }
    let sql = "INSERT INTO runs (run_id, configuration, instance, seed)
               SELECT id, configuration, instance, seed FROM planned WHERE true
               ON CONFLICT (run_id) DO UPDATE SET status = 'pending' WHERE status = 'cancelled'";
    sqlx::query(sql).execute(&mut *connection).await?;
    let first = add_planned_runs(connection, experiment).await?;
    sqlx::query("DROP TABLE planned").execute(&mut *connection).await?;
    for (hash, content) in &plan.files {
        let sql = "INSERT INTO files (hash, content) VALUES (?, ?) ON CONFLICT DO NOTHING";
        sqlx::query(sql).bind(hash).bind(content).execute(&mut *connection).await?;
    }
    imports::fit_beside_runs(connection, experiment).await?;
    Ok(first)
}

/// Puts the runs of the table `planned` after those that the experiment has.
async fn add_planned_runs(connection: &mut SqliteConnection, experiment: i64) -> Result<i64> {
    let sql = "SELECT coalesce(max(position) + 1, 0) FROM experiment_runs WHERE experiment = ?";
    let first: i64 = sqlx::query_scalar(sql).bind(experiment).fetch_one(&mut *connection).await?;
    let sql = match first {
        // A whole grid has nothing to be compared with, and may have millions of cells.
        0 => "INSERT INTO experiment_runs (experiment, position, instance_position, label_position, run)
              SELECT ?1, ?2 + p.rowid - 1, instance_position, label_position, (SELECT id FROM runs WHERE run_id = p.id)
              FROM planned p",
        _ => "INSERT INTO experiment_runs (experiment, position, instance_position, label_position, run)
              SELECT ?1, ?2 + row_number() OVER (ORDER BY p.rowid) - 1, instance_position, label_position, r.id
              FROM planned p JOIN runs r ON run_id = p.id
              WHERE (instance_position, label_position, r.id) NOT IN (
                  SELECT instance_position, label_position, run FROM experiment_runs WHERE experiment = ?1)",
    };
    sqlx::query(sql).bind(experiment).bind(first).execute(connection).await?;
    Ok(first)
}

/// Gives the position in the experiment and the id of each of the plan's instances.
async fn add_instances(
    connection: &mut SqliteConnection,
    experiment: i64,
    plan: &Plan,
) -> Result<Vec<[i64; 2]>> {
    let sql = "SELECT name, position, instance FROM experiment_instances WHERE experiment = ?";
    let rows: Vec<(String, i64, i64)> =
        sqlx::query_as(sql).bind(experiment).fetch_all(&mut *connection).await?;
    let (mut next, mut places) = (rows.len() as i64, Vec::new());
    let known: HashMap<String, [i64; 2]> =
        rows.into_iter().map(|(name, position, id)| (name, [position, id])).collect();
    for named in &plan.instances {
        let (instance, content) = (named.instance(), named.instance().to_json());
        let id = sqlx::query_scalar(
            "INSERT INTO instances (hash, stops, content) VALUES (?, ?, ?)
             ON CONFLICT (hash) DO UPDATE SET stops = stops RETURNING id",
        )
        .bind(sha256(content.as_bytes()))
        .bind(instance.stops().len() as i64)
        .bind(&content)
        .fetch_one(&mut *connection)
        .await?;
        if let Some(&place) = known.get(&named.name) {
            if place[1] != id {
                bail!("`{}` has another instance called `{}`", plan.name, named.name);
            }
            places.push(place);
            continue;
        }
        let reference = named.reference();
        sqlx::query(
            "INSERT INTO experiment_instances (experiment, position, instance, instance_set, name, distances,
                                               best_known, best_known_vehicles, goal, is_spoilt_by_rounding, instance_group)
             VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
        )
        .bind(experiment)
        .bind(next)
        .bind(id)
        .bind(&named.set)
        .bind(&named.name)
        .bind(instance.distances.name())
        .bind(reference.map(|reference| reference.cost))
        .bind(reference.and_then(|reference| reference.vehicles_to_match()))
        .bind(instance.goal.to_string())
        .bind(instance.is_spoilt_by_rounding())
        .bind(&named.group)
        .execute(&mut *connection)
        .await?;
        places.push([next, id]);
        next += 1;
    }
    Ok(places)
}

/// Gives the position in the experiment of each of the plan's labels.
async fn add_labels(
    connection: &mut SqliteConnection,
    experiment: i64,
    plan: &Plan,
) -> Result<Vec<i64>> {
    let sql = "SELECT label, position, algorithm || ' ' || revision || ' ' || params FROM experiment_labels l
               LEFT JOIN label_configurations x ON x.experiment = l.experiment AND label_position = position
               LEFT JOIN configurations c ON c.id = configuration WHERE l.experiment = ? GROUP BY position";
    let rows: Vec<(String, i64, Option<String>)> =
        sqlx::query_as(sql).bind(experiment).fetch_all(&mut *connection).await?;
    let (mut next, mut positions) = (rows.len() as i64, Vec::new());
    let known: HashMap<_, _> =
        rows.into_iter().map(|(label, position, meaning)| (label, (position, meaning))).collect();
    for labelled in &plan.labels {
        if let Some((position, meaning)) = known.get(&labelled.label) {
            let Recipe { algorithm, revision, params, .. } = Recipe::from(&labelled.configuration);
            if meaning
                .as_ref()
                .is_some_and(|meaning| *meaning != format!("{algorithm} {revision} {params}"))
            {
                bail!(
                    "in `{}`, the label `{}` stands for other parameters",
                    plan.name,
                    labelled.label
                );
            }
            positions.push(*position);
            continue;
        }
        sqlx::query("INSERT INTO experiment_labels (experiment, position, label) VALUES (?, ?, ?)")
            .bind(experiment)
            .bind(next)
            .bind(&labelled.label)
            .execute(&mut *connection)
            .await?;
        positions.push(next);
        next += 1;
    }
    Ok(positions)
}

/// Gives its id. One that was stored before a parameter was added now shows that parameter too.
async fn add_configuration(
    connection: &mut SqliteConnection,
    [experiment, label]: [i64; 2],
    recipe: &Recipe,
    all_params: String,
) -> Result<i64> {
    let id = sqlx::query_scalar(
        "INSERT INTO configurations (algorithm, revision, params, stop, all_params) VALUES (?, ?, ?, ?, ?)
         ON CONFLICT DO UPDATE SET all_params = excluded.all_params RETURNING id",
    )
    .bind(&recipe.algorithm)
    .bind(recipe.revision)
    .bind(&recipe.params)
    .bind(&recipe.stop)
    .bind(all_params)
    .fetch_one(&mut *connection)
    .await?;
    let sql = "INSERT INTO label_configurations (experiment, label_position, configuration) VALUES (?, ?, ?) ON CONFLICT DO NOTHING";
    sqlx::query(sql).bind(experiment).bind(label).bind(id).execute(connection).await?;
    Ok(id)
}

impl Reader {
    /// Passes `visit` each cell of a plan whose run has ended, and whether it is done rather than failed.
    pub async fn visit_ended(
        &mut self,
        plan: &Plan,
        mut visit: impl FnMut(Cell, bool),
    ) -> Result<()> {
        for batch in batches(plan) {
            let ids = Vec::from_iter(batch.iter().map(|run| run.run_id));
            let stored: Vec<(u32, bool)> = sqlx::query_as(
                "SELECT key, status = 'done' FROM json_each(?) JOIN runs ON run_id = value
                 WHERE status IN ('done', 'failed')",
            )
            .bind(serde_json::to_string(&ids)?)
            .fetch_all(&mut self.connection)
            .await?;
            stored.into_iter().for_each(|(index, done)| visit(batch[index as usize].cell, done));
        }
        Ok(())
    }
}
