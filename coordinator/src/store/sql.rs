//! Helpers for sqlx: rows as structs, statements over many rows, and SQLite's errors.

use sqlx::{
    Decode, QueryBuilder, Sqlite, SqliteConnection, Type,
    error::BoxDynError,
    query_builder::Separated,
    sqlite::{SqliteTypeInfo, SqliteValueRef},
};

use crate::experiment::RunStatus;

/// Defines a struct that is read from a row whose columns have the names of its fields.
/// sqlx's derive would compile SQLite a second time.
macro_rules! row_struct {
    (
        $(#[$attribute:meta])*
        $visibility:vis struct $name:ident {
            $($(#[$field_attribute:meta])* $field_visibility:vis $field:ident: $kind:ty,)+
        }
    ) => {
        $(#[$attribute])*
        $visibility struct $name {
            $($(#[$field_attribute])* $field_visibility $field: $kind,)+
        }

        impl sqlx::FromRow<'_, sqlx::sqlite::SqliteRow> for $name {
            fn from_row(row: &sqlx::sqlite::SqliteRow) -> sqlx::Result<Self> {
                Ok(Self { $($field: sqlx::Row::try_get(row, stringify!($field))?),+ })
            }
        }
    };
}

impl Type<Sqlite> for RunStatus {
    fn type_info() -> SqliteTypeInfo {
        <str as Type<Sqlite>>::type_info()
    }
}

impl<'r> Decode<'r, Sqlite> for RunStatus {
    fn decode(value: SqliteValueRef<'r>) -> Result<Self, BoxDynError> {
        Ok(<&str as Decode<Sqlite>>::decode(value)?.parse::<Self>()?)
    }
}

/// Runs `before VALUES (…), (…) after` over any number of rows.
pub async fn execute_values<T>(
    connection: &mut SqliteConnection,
    [before, after]: [&str; 2],
    rows: impl IntoIterator<Item = T>,
    bind: impl Fn(Separated<'_, Sqlite, &'static str>, T),
) -> sqlx::Result<()> {
    let mut rows = rows.into_iter().peekable();
    while rows.peek().is_some() {
        let mut builder = QueryBuilder::new(format!("{before} "));
        let mut count = 0;
        builder.push_values(rows.by_ref().take(500).inspect(|_| count += 1), &bind);
        builder.push(" ").push(after);
        // Short statements recur, and parsing them would cost more than running them.
        builder.build().persistent(count <= 10).execute(&mut *connection).await?;
    }
    Ok(())
}

/// SQLite's message, without the driver's wrapping.
pub fn error_message(error: &sqlx::Error) -> String {
    error.as_database_error().map_or_else(|| error.to_string(), |error| error.message().to_owned())
}

/// SQLite's extended result code.
pub fn error_code(error: &sqlx::Error) -> Option<i32> {
    error.as_database_error()?.code()?.parse().ok()
}

pub fn is_busy(error: &sqlx::Error) -> bool {
    const SQLITE_BUSY: i32 = 5;
    error_code(error).is_some_and(|code| code & 0xff == SQLITE_BUSY)
}
