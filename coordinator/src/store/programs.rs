//! Reads what is stored of outside programs: files, logs, metrics and the hashes of their code.

use std::{collections::BTreeMap, sync::Arc};

use anyhow::{Context, Result};
use sqlx::{query_as, query_scalar};

use super::Reader;
use crate::{experiment::FileHashes, grid::relocation::GridFiles};

/// The SHA-256 of a program and of its scripts, by the names that the command gives them.
pub type Builds = BTreeMap<String, String>;

/// SQL for the `hash` of each file that something refers to, with a `name` for messages if it has one.
pub const FILES_IN_USE: &str = "
    SELECT file.value AS hash, file.key AS name FROM main.configurations, json_each(params, '$.files') file
    UNION ALL SELECT file.value, file.key FROM main.checkers, json_each(identity, '$.files') file
    UNION ALL SELECT file.value ->> 1, file.value ->> 0
        FROM main.experiments, json_each(data_files) pattern, json_each(pattern.value) file
    UNION ALL SELECT content ->> 'file', NULL FROM main.instances WHERE stops IS NULL
    UNION ALL SELECT hash, NULL FROM main.answers";

impl Reader {
    pub async fn log(&mut self, run_id: &str) -> Result<Option<String>> {
        // Until an own problem's answer is judged again, only its solver has a log.
        let sql = "SELECT coalesce((SELECT text FROM logs WHERE run = r.id),
                                   (SELECT log FROM answers WHERE id = r.answer))
                   FROM runs r WHERE run_id = ? AND is_latest";
        Ok(query_scalar(sql).bind(run_id).fetch_optional(&mut self.connection).await?.flatten())
    }

    pub async fn metric_names(&mut self, experiment: i64) -> Result<Vec<String>> {
        let sql = "SELECT DISTINCT name FROM experiment_runs CROSS JOIN run_metrics USING (run)
                   WHERE experiment = ?";
        Ok(query_scalar(sql).bind(experiment).fetch_all(&mut self.connection).await?)
    }

    /// Whether a solver of an own problem has reported this metric. Otherwise only the checker has.
    pub async fn is_claimed_metric(&mut self, experiment: i64, name: &str) -> Result<bool> {
        let sql = "SELECT EXISTS (
                       SELECT 1 FROM experiment_runs x CROSS JOIN runs r ON r.id = x.run
                       CROSS JOIN answers a ON a.id = r.answer, json_each(measurements, '$.metrics')
                       WHERE experiment = ? AND key = ?)";
        Ok(query_scalar(sql).bind(experiment).bind(name).fetch_one(&mut self.connection).await?)
    }

    /// Each label of an experiment with the builds that its runs had, and how many had them.
    pub async fn builds(&mut self, experiment: i64) -> Result<Vec<(String, Builds, i64)>> {
        let sql = "SELECT label, builds, count(*) FROM result_rows
                   WHERE experiment_key = ? AND builds IS NOT NULL GROUP BY 1, 2";
        let rows: Vec<(String, String, i64)> =
            query_as(sql).bind(experiment).fetch_all(&mut self.connection).await?;
        rows.into_iter()
            .map(|(label, json, runs)| Ok((label, serde_json::from_str(&json)?, runs)))
            .collect()
    }

    /// The hashes of all files that are stored for an experiment's grid.
    pub async fn files_of_grid(&mut self, experiment: i64) -> Result<GridFiles> {
        let sql = "SELECT data_files FROM experiments WHERE id = ?";
        let data: String =
            query_scalar(sql).bind(experiment).fetch_one(&mut self.connection).await?;
        Ok(GridFiles {
            programs: self.program_files(experiment).await?,
            checker: self
                .checker(experiment)
                .await?
                .map(|(_, checker)| checker.files)
                .unwrap_or_default(),
            data: serde_json::from_str(&data)?,
        })
    }

    /// The files of each label of an experiment that has any, in the grid's order.
    async fn program_files(&mut self, experiment: i64) -> Result<Vec<(String, FileHashes)>> {
        let sql = "SELECT DISTINCT label, params -> '$.files' AS files FROM label_configurations x
                   JOIN experiment_labels l ON l.experiment = x.experiment AND position = label_position
                   JOIN configurations c ON c.id = configuration
                   WHERE x.experiment = ? AND files NOT NULL ORDER BY position";
        let rows: Vec<(String, String)> =
            query_as(sql).bind(experiment).fetch_all(&mut self.connection).await?;
        rows.into_iter().map(|(label, json)| Ok((label, serde_json::from_str(&json)?))).collect()
    }

    /// `None` if an export has dropped the file as private.
    pub async fn file(&mut self, hash: &str) -> Result<Option<Vec<u8>>> {
        let sql = "SELECT content FROM files WHERE hash = ?";
        Ok(query_scalar(sql).bind(hash).fetch_optional(&mut self.connection).await?)
    }

    /// The content of each file that a command declares, in the order of their paths.
    pub async fn files(&mut self, hashes: &FileHashes) -> Result<Vec<Arc<[u8]>>> {
        let mut files = Vec::new();
        for hash in hashes.values() {
            let file = self.file(hash).await?;
            files.push(
                file.context("this database lacks a file of the program, as a supplement may")?
                    .into(),
            );
        }
        Ok(files)
    }
}
