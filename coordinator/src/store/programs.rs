//! Reads what is stored of outside programs: files, logs, metrics and the hashes of their code.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use sqlx::{query_as, query_scalar};

use super::Reader;
use crate::experiment::{FileHashes, Recipe};

/// The SHA-256 of a program and of its scripts, by the names that the command gives them.
pub type Builds = BTreeMap<String, String>;

impl Reader {
    pub async fn log(&mut self, run_id: &str) -> Result<Option<String>> {
        let sql = "SELECT text FROM runs r JOIN logs ON run = r.id WHERE run_id = ?";
        Ok(query_scalar(sql).bind(run_id).fetch_optional(&mut self.connection).await?)
    }

    pub async fn metric_names(&mut self, experiment: i64) -> Result<Vec<String>> {
        let sql = "SELECT DISTINCT name FROM experiment_runs CROSS JOIN run_metrics USING (run)
                   WHERE experiment = ?";
        Ok(query_scalar(sql).bind(experiment).fetch_all(&mut self.connection).await?)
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

    /// The files of each label of an experiment that has any, in the grid's order.
    pub async fn program_files(&mut self, experiment: i64) -> Result<Vec<(String, FileHashes)>> {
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
    pub async fn files_of(&mut self, command: &Recipe) -> Result<Vec<Vec<u8>>> {
        let sql = "SELECT content FROM json_each(?, '$.files') LEFT JOIN files ON hash = value
                   ORDER BY key";
        let files: Vec<Option<Vec<u8>>> =
            query_scalar(sql).bind(&command.params).fetch_all(&mut self.connection).await?;
        let files: Option<_> = files.into_iter().collect();
        files.context("this database lacks a file of the program, as a supplement may")
    }
}
