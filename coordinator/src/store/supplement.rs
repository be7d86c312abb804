//! Removes what is private from a copy of the database, and reads its runs for a supplement.

use anyhow::Result;
use sqlx::{AssertSqlSafe, SqliteConnection, query, query_as, query_scalar};
use tokio_stream::StreamExt;

use super::{Reader, Writer, programs::FILES_IN_USE};
use crate::output::SpooledTable;

/// Every column that holds text from a user or a program, by table.
const FREE_TEXT: [(&str, &[&str]); 10] = [
    ("answers", &["measurements", "log"]),
    ("checkers", &["identity"]),
    ("configurations", &["params", "all_params"]),
    ("experiments", &["grid", "tables", "plots", "tuning", "standings", "data_files", "tags"]),
    ("experiment_labels", &["label", "start_from"]),
    ("experiment_instances", &["name", "properties"]),
    ("imports", &["file", "label", "params"]),
    ("outcomes", &["builds", "violations"]),
    ("runs", &["error"]),
    ("logs", &["text"]),
];

/// Fills the column `after` of the table `texts`, where a text changes. Together, the texts may not fit in memory.
async fn rewrite_in_pages(
    connection: &mut SqliteConnection,
    mut rewrite: impl FnMut(&str) -> String,
) -> Result<()> {
    let mut last = 0;
    loop {
        let sql = "SELECT rowid, before FROM texts WHERE rowid > ? ORDER BY rowid LIMIT 200";
        let page: Vec<(i64, String)> = query_as(sql).bind(last).fetch_all(&mut *connection).await?;
        let Some(&(end, _)) = page.last() else { return Ok(()) };
        let change =
            |(row, old): (i64, String)| Some((row, rewrite(&old))).filter(|(_, new)| *new != old);
        let changes = serde_json::to_string(&Vec::from_iter(page.into_iter().filter_map(change)))?;
        let sql = "UPDATE texts SET after = value ->> 1 FROM json_each(?) WHERE texts.rowid = value ->> 0";
        query(sql).bind(changes).execute(&mut *connection).await?;
        last = end;
    }
}

impl Writer {
    /// Rewrites all text that came from a user or a program.
    pub async fn rewrite_texts(&mut self, mut rewrite: impl FnMut(&str) -> String) -> Result<()> {
        let connection = &mut self.reader.connection;
        for (table, columns) in FREE_TEXT {
            for column in columns {
                let sql = format!(
                    "CREATE TEMP TABLE texts AS
                         SELECT DISTINCT {column} AS before, NULL AS after FROM {table} WHERE {column} NOT NULL"
                );
                query(AssertSqlSafe(sql)).execute(&mut *connection).await?;
                rewrite_in_pages(connection, &mut rewrite).await?;
                let sql = format!(
                    "UPDATE {table} SET {column} = after FROM texts WHERE {column} = before AND after NOT NULL;
                     DROP TABLE texts"
                );
                query(AssertSqlSafe(sql)).execute(&mut *connection).await?;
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
