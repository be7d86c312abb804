//! Removes what is private from a copy of the database, and reads its runs for a supplement.

use anyhow::Result;
use sqlx::{AssertSqlSafe, query, query_as, query_scalar};
use tokio_stream::StreamExt;

use super::{Reader, Writer};
use crate::output::SpooledTable;

/// Every column that holds text from a user or a program, by table.
const FREE_TEXT: [(&str, &[&str]); 8] = [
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
    /// Rewrites all text that came from a user or a program.
    pub async fn rewrite_texts(&mut self, mut rewrite: impl FnMut(&str) -> String) -> Result<()> {
        let connection = &mut self.reader.connection;
        for (table, columns) in FREE_TEXT {
            for column in columns {
                let sql = format!("SELECT DISTINCT {column} FROM {table} WHERE {column} NOT NULL");
                let mut texts =
                    query_scalar::<_, String>(AssertSqlSafe(sql)).fetch(&mut *connection);
                let mut changes = Vec::new();
                while let Some(old) = texts.try_next().await? {
                    let new = rewrite(&old);
                    changes.extend((new != old).then_some([old, new]));
                }
                drop(texts);
                let sql = format!(
                    "WITH changes AS MATERIALIZED (
                         SELECT value ->> 0 AS before, value ->> 1 AS after FROM json_each(?))
                     UPDATE {table} SET {column} = after FROM changes WHERE {column} = before"
                );
                let changes = serde_json::to_string(&changes)?;
                query(AssertSqlSafe(sql)).bind(changes).execute(&mut *connection).await?;
            }
        }
        Ok(())
    }

    /// Drops all that programs printed, since it may hold anything.
    pub async fn drop_logs(&mut self) -> Result<()> {
        let sql = "DELETE FROM logs;
                   UPDATE runs SET error = substr(error, 1, instr(error, '. Its last output:') - 1)
                   WHERE instr(error, '. Its last output:')";
        query(sql).execute(&mut self.reader.connection).await?;
        Ok(())
    }

    /// Drops the programs' files that are private, and returns their names.
    pub async fn drop_files(&mut self, is_private: impl Fn(&[u8]) -> bool) -> Result<Vec<String>> {
        let connection = &mut self.reader.connection;
        let sql = "SELECT hash, content, min(file.key)
                   FROM configurations, json_each(params, '$.files') file JOIN files ON hash = file.value
                   GROUP BY hash";
        let mut files: Vec<(String, Vec<u8>, String)> =
            query_as(sql).fetch_all(&mut *connection).await?;
        files.retain(|(_, content, _)| is_private(content));
        for (hash, ..) in &files {
            query("DELETE FROM files WHERE hash = ?").bind(hash).execute(&mut *connection).await?;
        }
        Ok(files.into_iter().map(|(.., name)| name).collect())
    }
}

impl Reader {
    /// The runs of the view `results`, without their solutions.
    pub async fn runs_without_solutions(&mut self) -> Result<SpooledTable> {
        let sql = "SELECT group_concat(name, ', ' ORDER BY cid) FROM pragma_table_info('results')
                   WHERE name NOT IN ('routes', 'solution', 'source')";
        let columns: String = query_scalar(sql).fetch_one(&mut self.connection).await?;
        self.query(&format!("SELECT {columns} FROM results WHERE source = 'run'")).await
    }
}
