//! Runs a user's SQL, and reads values of any type.

use anyhow::{Context, Result, anyhow, bail};
use serde_json::Value;
use sqlx::{
    AssertSqlSafe, Column, Executor, Row, SqlSafeStr, Statement, TypeInfo, ValueRef,
    sqlite::SqliteRow,
};
use tokio_stream::StreamExt;

use super::{Reader, sql::error_message};
use crate::output::SpooledTable;

impl Reader {
    /// The rows of one statement.
    pub async fn query(&mut self, sql: &str) -> Result<SpooledTable> {
        let explain = |error: sqlx::Error| match error_message(&error) {
            message if message.contains("readonly") => {
                anyhow!("`query` only reads; this statement would write")
            }
            message => anyhow!("SQL: {message}"),
        };
        let statement =
            self.connection.prepare(AssertSqlSafe(sql).into_sql_str()).await.map_err(explain)?;
        let columns: Vec<String> =
            statement.columns().iter().map(|column| column.name().to_owned()).collect();
        if columns.is_empty() {
            bail!("`query` only reads, and this statement selects nothing");
        }
        let mut table = SpooledTable::new(&columns);
        let mut rows = statement.query().fetch(&mut self.connection);
        while let Some(row) = rows.try_next().await.map_err(explain)? {
            if !row.columns().iter().map(Column::name).eq(&columns) {
                bail!("`query` takes one statement at a time");
            }
            let pushed = table.push(values_of(&row)?);
            pushed.context("cannot write a temporary file; TMPDIR can name another folder")?;
        }
        Ok(table)
    }
}

pub fn values_of(row: &SqliteRow) -> Result<Vec<Value>> {
    (0..row.len()).map(|index| value_of(row, index)).collect()
}

/// A blob becomes hexadecimal text.
pub fn value_of(row: &SqliteRow, index: usize) -> Result<Value> {
    let raw = row.try_get_raw(index)?;
    if raw.is_null() {
        return Ok(Value::Null);
    }
    Ok(match raw.type_info().name() {
        "INTEGER" => row.try_get_unchecked::<i64, _>(index)?.into(),
        "REAL" => row.try_get_unchecked::<f64, _>(index)?.into(),
        "BLOB" => hex::encode(row.try_get_unchecked::<&[u8], _>(index)?).into(),
        _ => String::from_utf8_lossy(row.try_get_unchecked(index)?).into(),
    })
}
