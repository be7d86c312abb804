//! Tests of schema versions, and of the view `results` against the code.

use serde_json::{Value, json};
use sqlx::Connection;

use super::{migrations::MIGRATOR, *};
use crate::output::SpooledTable;

pub fn values(table: SpooledTable) -> Value {
    table
        .into_table()
        .unwrap()
        .rows
        .iter()
        .map(|row| Value::from_iter(row.iter().map(|cell| cell.value.clone())))
        .collect()
}

#[tokio::test]
async fn a_database_from_a_newer_version_is_refused_untouched() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("new.db");
    Writer::open(&path).await.unwrap().close().await.unwrap();
    let mut connection = sqlx::SqliteConnection::connect(path.to_str().unwrap()).await.unwrap();
    let sql =
        "INSERT INTO _sqlx_migrations (version, description, success, checksum, execution_time)
               VALUES (999, '', 1, x'', 0)";
    sqlx::query(sql).execute(&mut connection).await.unwrap();
    connection.close().await.unwrap();
    let before = std::fs::read(&path).unwrap();
    assert!(
        Writer::open(&path).await.is_err_and(|error| error.to_string().contains("newer vrplab"))
    );
    assert_eq!(std::fs::read(&path).unwrap(), before);
}

#[tokio::test]
async fn a_database_of_the_first_schema_is_upgraded() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("old.db");
    let mut connection =
        sqlx::SqliteConnection::connect(&format!("{}?mode=rwc", path.display())).await.unwrap();
    MIGRATOR.run_to(1, &mut connection).await.unwrap();
    let rows = r#"INSERT INTO instances VALUES (1, 'h', 1, '{"goal":"vehicles-first"}');
        INSERT INTO configurations VALUES (1, 'glnpso', 1, '{}', '{}');
        INSERT INTO runs VALUES (1, 'ab', 1, 1, 7, 'done', 1, 0, NULL);
        INSERT INTO workers VALUES (1, 'w', '', '', 1, '', '', 0);
        INSERT INTO outcomes VALUES (1, 1, 1, 1000020, NULL, 20, 1, 0, NULL, NULL, NULL, 1, 1, 0, 0, 0);
        INSERT INTO experiments VALUES (1, 'old', '', '[]', 1, 0, '', '');
        INSERT INTO experiment_instances VALUES (1, 0, 1, NULL, 'town', 'exact', NULL, NULL);
        INSERT INTO experiment_labels VALUES (1, 0, 1, 'a');
        INSERT INTO experiment_runs VALUES (1, 0, 0, 0, 1);"#;
    sqlx::raw_sql(rows).execute(&mut connection).await.unwrap();
    connection.close().await.unwrap();
    let mut reader = Reader::open(&path).await.unwrap();
    let table = reader
        .query("SELECT instance, seed, distance, goal, peak_memory_mb FROM results")
        .await
        .unwrap();
    assert_eq!(values(table), json!([["town", 7, 20.0, "vehicles-first", null]]));
}

#[tokio::test]
async fn the_views_gaps_are_those_of_the_reference() {
    let folder = tempfile::tempdir().unwrap();
    let mut writer = Writer::open(&folder.path().join("gaps.db")).await.unwrap();
    // Three instances, each with a feasible solution, one with a vehicle more, and an infeasible one.
    let rows = "INSERT INTO instances VALUES (1, 'h', 1, '{}');
        INSERT INTO configurations VALUES (1, 'ga', 1, '{}', '{}', '{}');
        INSERT INTO workers VALUES (1, 'w', '', '', 1, '', '', 0);
        INSERT INTO experiments VALUES (1, 'e', '', '[]', 1, 0, '', '', 1, 1, 0, '[]', NULL, NULL, NULL, NULL, 0, '{}',
                                        '[]', NULL, NULL);
        INSERT INTO experiment_labels VALUES (1, 0, 'a', NULL);
        INSERT INTO experiment_instances VALUES
            (1, 0, 1, NULL, 'cost', 'exact', 30.7, NULL, 'cost', 0, NULL, '{}', 0, 0),
            (1, 1, 1, NULL, 'fleet', 'exact', 30.7, 2, 'vehicles-first', 0, NULL, '{}', 0, 0),
            (1, 2, 1, NULL, 'new', 'exact', NULL, NULL, 'cost', 0, NULL, '{}', 0, 0);
        INSERT INTO runs SELECT value, value, 1, 1, value, 'done', 1, 0, NULL, 0, NULL, 1, NULL
            FROM json_each('[1, 2, 3]');
        INSERT INTO outcomes (run, worker, feasible, objective, distance, vehicles, unserved, iterations, evaluations,
                              cpu_seconds, wall_seconds, seconds_to_best)
        VALUES (1, 1, 1, 41.3, 33.1, 2, 0, 1, 1, 0, 0, 0),
               (2, 1, 1, 45.9, 29.3, 3, 0, 1, 1, 0, 0, 0),
               (3, 1, 0, NULL, 9, 1, 1, 1, 1, 0, 0, 0);
        INSERT INTO experiment_runs
            SELECT 1, 3 * position + r.id, position, 0, r.id FROM experiment_instances, runs r;
        INSERT INTO imports VALUES (1, 1, 'f', 0, 'b', 'b', '{}', NULL, 'cost', NULL, 29.9, NULL, 30.7, 1);";
    sqlx::raw_sql(rows).execute(&mut writer.reader.connection).await.unwrap();
    let mut computed = Vec::new();
    let visit = |row: &ResultRow| {
        computed.push(json!([row.value("gap_percent")?, row.value("extra_vehicles")?]));
        Ok(())
    };
    writer.reader.visit_results(1, &[], None, visit).await.unwrap();
    let viewed = writer
        .reader
        .query("SELECT gap_percent, extra_vehicles FROM results WHERE experiment = 'e'")
        .await
        .unwrap();
    assert_eq!(values(viewed), json!(computed));
    assert_eq!(computed.iter().filter(|gaps| gaps[0].is_number()).count(), 5);
    assert!(computed.contains(&json!([100.0 * (29.3 - 30.7) / 30.7, 1])));
}
