//! What a supplement needs: a copy of the database without what is private, and its runs.

use anyhow::Result;
use sqlx::AssertSqlSafe;
use tokio_stream::StreamExt;

use super::{Reader, Writer};
use crate::{experiment::FileHashes, output::SpooledTable};

/// Every column that holds a user's or a program's words.
const TEXTS: [(&str, &[&str]); 8] = [
    ("configurations", &["params", "all_params"]),
    ("experiments", &["grid", "tables", "plots", "tuning", "standings"]),
    ("experiment_labels", &["label"]),
    ("experiment_instances", &["name"]),
    ("imports", &["file", "label", "params"]),
    ("outcomes", &["builds"]),
    ("runs", &["error"]),
    ("logs", &["text"]),
];

impl Writer {
    /// Rewrites all such text.
    pub async fn rewrite_texts(&mut self, mut rewrite: impl FnMut(&str) -> String) -> Result<()> {
        let connection = &mut self.reader.connection;
        for (table, column) in TEXTS
            .into_iter()
            .flat_map(|(table, columns)| columns.iter().map(move |column| (table, column)))
        {
            let (sql, mut changes) = (
                format!("SELECT DISTINCT {column} FROM {table} WHERE {column} NOT NULL"),
                Vec::new(),
            );
            let mut texts =
                sqlx::query_scalar::<_, String>(AssertSqlSafe(sql)).fetch(&mut *connection);
            while let Some(old) = texts.try_next().await? {
                let new = rewrite(&old);
                changes.extend((new != old).then_some([old, new]));
            }
            drop(texts);
            let sql = format!(
                "WITH changes AS MATERIALIZED (SELECT value ->> 0 AS before, value ->> 1 AS after FROM json_each(?))
                 UPDATE {table} SET {column} = after FROM changes WHERE {column} = before"
            );
            sqlx::query(AssertSqlSafe(sql))
                .bind(serde_json::to_string(&changes)?)
                .execute(&mut *connection)
                .await?;
        }
        Ok(())
    }

    /// Drops all that programs printed, which may hold anything.
    pub async fn drop_logs(&mut self) -> Result<()> {
        let sql = "DELETE FROM logs;
                   UPDATE runs SET error = substr(error, 1, instr(error, '. Its last output:') - 1) WHERE instr(error, '. Its last output:')";
        Ok(sqlx::query(sql).execute(&mut self.reader.connection).await.map(drop)?)
    }

    /// Drops the programs' files that are private, and gives their names.
    pub async fn drop_files(&mut self, is_private: impl Fn(&[u8]) -> bool) -> Result<Vec<String>> {
        let (connection, mut names) = (&mut self.reader.connection, Vec::new());
        let sql = "SELECT hash, content, min(file.key) FROM configurations, json_each(params, '$.files') file JOIN files ON hash = file.value GROUP BY hash";
        for (hash, content, name) in
            sqlx::query_as::<_, (String, Vec<u8>, String)>(sql).fetch_all(&mut *connection).await?
        {
            if is_private(&content) {
                sqlx::query("DELETE FROM files WHERE hash = ?")
                    .bind(hash)
                    .execute(&mut *connection)
                    .await?;
                names.push(name);
            }
        }
        Ok(names)
    }
}

impl Reader {
    /// The files of each label of an experiment that has any, in the grid's order.
    pub async fn program_files(&mut self, experiment: i64) -> Result<Vec<(String, FileHashes)>> {
        let sql = "SELECT DISTINCT label, params -> '$.files' AS files FROM label_configurations x
                   JOIN experiment_labels l ON l.experiment = x.experiment AND position = label_position
                   JOIN configurations c ON c.id = configuration
                   WHERE x.experiment = ? AND files NOT NULL ORDER BY position";
        let all: Vec<(String, String)> =
            sqlx::query_as(sql).bind(experiment).fetch_all(&mut self.connection).await?;
        all.into_iter().map(|(label, json)| Ok((label, serde_json::from_str(&json)?))).collect()
    }

    /// `None` if it was dropped as private.
    pub async fn file(&mut self, hash: &str) -> Result<Option<Vec<u8>>> {
        let sql = "SELECT content FROM files WHERE hash = ?";
        Ok(sqlx::query_scalar(sql).bind(hash).fetch_optional(&mut self.connection).await?)
    }

    /// The runs of the view `results`, without their plans.
    pub async fn runs_without_plans(&mut self) -> Result<SpooledTable> {
        let sql = "SELECT group_concat(name, ', ' ORDER BY cid) FROM pragma_table_info('results') WHERE name NOT IN ('routes', 'solution', 'source')";
        let columns: String = sqlx::query_scalar(sql).fetch_one(&mut self.connection).await?;
        self.query(&format!("SELECT {columns} FROM results WHERE source = 'run'")).await
    }
}
