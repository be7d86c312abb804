//! Removes what is private from a copy of the database, and reads its runs for a supplement.

use anyhow::Result;
use sqlx::{AssertSqlSafe, query, query_as, query_scalar};
use tokio_stream::StreamExt;

use super::{Reader, Writer, programs::FILES_IN_USE};
use crate::output::SpooledTable;

/// Every column that holds text from a user or a program, by table.
const FREE_TEXT: [(&str, &[&str]); 10] = [
    ("answers", &["measurements", "log"]),
    ("checkers", &["identity"]),
    ("configurations", &["params", "all_params"]),
    ("experiments", &["grid", "tables", "plots", "tuning", "standings", "data_files"]),
    ("experiment_labels", &["label"]),
    ("experiment_instances", &["name", "properties"]),
    ("imports", &["file", "label", "params"]),
    ("outcomes", &["builds", "violations"]),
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
                   UPDATE answers SET log = NULL;
                   UPDATE runs SET error = substr(error, 1, instr(error, '. Its last output:') - 1)
                   WHERE instr(error, '. Its last output:')";
        query(sql).execute(&mut self.reader.connection).await?;
        Ok(())
    }

    /// Drops the files that are private, and returns their names. The runs of a dropped answer keep their verdicts.
    pub async fn drop_files(&mut self, is_private: impl Fn(&[u8]) -> bool) -> Result<Vec<String>> {
        let (connection, mut private) = (&mut self.reader.connection, Vec::new());
        let mut files = query_as::<_, (String, Vec<u8>)>("SELECT hash, content FROM files")
            .fetch(&mut *connection);
        while let Some((hash, content)) = files.try_next().await? {
            private.extend(is_private(&content).then_some(hash));
        }
        drop(files);
        let private = serde_json::to_string(&private)?;
        let sql = format!(
            "SELECT coalesce(min(name), 'an answer') FROM ({FILES_IN_USE})
             WHERE hash IN (SELECT value FROM json_each(?)) GROUP BY hash"
        );
        let names =
            query_scalar(AssertSqlSafe(sql)).bind(&private).fetch_all(&mut *connection).await?;
        let sql = "DELETE FROM files WHERE hash IN (SELECT value FROM json_each(?1));
                   UPDATE runs SET answer = NULL WHERE answer IN (
                       SELECT id FROM answers WHERE hash IN (SELECT value FROM json_each(?1)))";
        query(sql).bind(private).execute(connection).await?;
        Ok(names)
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
