//! What a comparison needs to know of earlier versions and of stored runs.

use std::collections::HashMap;

use anyhow::Result;
use sqlx::{FromRow, Row, query, query_as, query_scalar};

use super::{Reader, cell_sources::EndedRow};
use crate::{
    experiment::Recipe,
    planners::{EndedRun, Plan, comparison::ComparisonStandings},
};

/// A label of a stored version.
pub struct StoredLabel {
    pub label: String,
    pub has_start: bool,
    /// The recipe on each instance that it has a cell on, by the instance's hash.
    pub recipes: HashMap<String, Recipe>,
}

/// A stored run of some recipe that has ended.
pub struct StoredResult {
    pub instance_hash: String,
    pub stop: String,
    pub seed: u64,
    pub run: EndedRun,
}

impl Reader {
    /// How an experiment stands, if it is a comparison.
    pub async fn comparison(&mut self, experiment: i64) -> Result<Option<ComparisonStandings>> {
        let sql =
            "SELECT standings FROM experiments WHERE id = ? AND standings -> 'pairings' NOT NULL";
        let json: Option<String> =
            query_scalar(sql).bind(experiment).fetch_optional(&mut self.connection).await?;
        Ok(json.as_deref().map(serde_json::from_str).transpose()?)
    }

    pub async fn stored_labels(&mut self, experiment: i64) -> Result<Vec<StoredLabel>> {
        let sql = "SELECT label, start_from NOT NULL, hash, algorithm, revision, params, stop
                   FROM (SELECT DISTINCT label_position, instance, configuration
                         FROM experiment_runs CROSS JOIN runs r ON r.id = run WHERE experiment = ?1)
                   JOIN experiment_labels l ON l.experiment = ?1 AND l.position = label_position
                   JOIN instances i ON i.id = instance JOIN configurations c ON c.id = configuration
                   ORDER BY label_position";
        let rows: Vec<(String, bool, String, String, u32, String, String)> =
            query_as(sql).bind(experiment).fetch_all(&mut self.connection).await?;
        let mut labels: Vec<StoredLabel> = Vec::new();
        for (label, has_start, hash, algorithm, revision, params, stop) in rows {
            if labels.last().is_none_or(|last| last.label != label) {
                labels.push(StoredLabel { label, has_start, recipes: HashMap::new() });
            }
            let recipes = &mut labels.last_mut().expect("one was just added").recipes;
            recipes.insert(hash, Recipe { algorithm, revision, params, stop });
        }
        Ok(labels)
    }

    /// The ended runs of an algorithm with these parameters, under any stop rule and the plan's checker, by seed.
    pub async fn results_of(&mut self, recipe: &Recipe, plan: &Plan) -> Result<Vec<StoredResult>> {
        let checker = self.checker_key(plan).await?;
        // A failed run has the CPU of its last attempt, so that choosing runs by CPU does not choose them by result.
        let sql = "SELECT hash, stop, seed, status = 'failed' AS has_failed, objective, distance,
                          vehicles * 1.0 AS vehicles, cpu_seconds, cpu
                   FROM runs r CROSS JOIN configurations c ON c.id = configuration
                   CROSS JOIN instances i ON i.id = instance
                   LEFT JOIN outcomes o ON o.run = r.id
                   LEFT JOIN workers w ON w.id = coalesce(
                       o.worker, (SELECT worker FROM attempts WHERE run = r.id ORDER BY number DESC))
                   WHERE algorithm = ? AND revision = ? AND params = ? AND checker = ?
                     AND status IN ('done', 'failed') AND start_id IS NULL
                   ORDER BY seed";
        let rows = query(sql).bind(&recipe.algorithm).bind(recipe.revision).bind(&recipe.params);
        let rows = rows.bind(checker).fetch_all(&mut self.connection).await?;
        let read = |row| {
            let run = EndedRow::from_row(row)?.into();
            Ok(StoredResult {
                instance_hash: row.try_get(0)?,
                stop: row.try_get(1)?,
                seed: row.try_get(2)?,
                run,
            })
        };
        rows.iter().map(read).collect()
    }
}
