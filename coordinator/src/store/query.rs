//! Users' own SQL.

use anyhow::{Context, Result, anyhow};
use serde_json::Value;
use sqlx::{
    AssertSqlSafe, Column, Executor, Row, SqlSafeStr, Statement, TypeInfo, ValueRef,
    sqlite::SqliteRow,
};
use tokio_stream::StreamExt;

use super::{Reader, cause};
use crate::output::{Cell, SpooledTable};

impl Reader {
    /// The rows of one statement.
    pub async fn query(&mut self, sql: &str) -> Result<SpooledTable> {
        let explain = |error: sqlx::Error| match cause(&error) {
            cause if cause.contains("readonly") => {
                anyhow!("`query` only reads; this statement would write")
            }
            cause => anyhow!("SQL: {cause}"),
        };
        let statement =
            self.connection.prepare(AssertSqlSafe(sql).into_sql_str()).await.map_err(explain)?;
        let columns: Vec<String> =
            statement.columns().iter().map(|column| column.name().to_owned()).collect();
        if columns.is_empty() {
            return Err(anyhow!("`query` only reads, and this statement selects nothing"));
        }
        let (mut table, mut rows) =
            (SpooledTable::new(&columns), statement.query().fetch(&mut self.connection));
        while let Some(row) = rows.try_next().await.map_err(explain)? {
            if !row.columns().iter().map(Column::name).eq(&columns) {
                return Err(anyhow!("`query` takes one statement at a time"));
            }
            let values =
                (0..row.len()).map(|index| value_of(&row, index)).collect::<Result<_>>()?;
            table
                .push(values)
                .context("cannot write a temporary file; TMPDIR can name another folder")?;
        }
        Ok(table)
    }
}

pub(super) fn cells_of(row: &SqliteRow) -> Result<Vec<Cell>> {
    (0..row.len()).map(|index| value_of(row, index).map(Cell::from)).collect()
}

/// A cell of whatever type it has. A blob becomes hexadecimal text.
pub(super) fn value_of(row: &SqliteRow, index: usize) -> Result<Value> {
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
