//! The schema's migrations, built in from `migrations/`.

use std::sync::LazyLock;

use include_dir::{Dir, File, include_dir};
use sqlx::{
    SqlSafeStr,
    migrate::{Migration, MigrationType, Migrator},
};

pub static MIGRATOR: LazyLock<Migrator> = LazyLock::new(|| {
    static FOLDER: Dir = include_dir!("$CARGO_MANIFEST_DIR/migrations");
    let migration = |file: &'static File| {
        let (version, name) = file.path().file_stem()?.to_str()?.split_once('_')?;
        let sql = file.contents_utf8()?.into_sql_str();
        Some(Migration::new(version.parse().ok()?, name.into(), MigrationType::Simple, sql, false))
    };
    let migrations: Option<_> = FOLDER.files().map(migration).collect();
    Migrator::with_migrations(migrations.expect("a migration is called NUMBER_NAME.sql"))
});

pub fn latest_schema() -> i64 {
    MIGRATOR.iter().map(|migration| migration.version).max().unwrap_or(0)
}
