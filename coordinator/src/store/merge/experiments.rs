//! Copies the versions of experiments that are new here. A version that is here is never replaced.

use std::hash::{BuildHasher, RandomState};

use anyhow::Result;
use sqlx::{AssertSqlSafe, SqliteConnection, query, query_as, query_scalar};
use tokio_stream::StreamExt;

use super::MergeReport;
use crate::{
    output::{count, listing},
    store::imports::{IMPORT_COLUMNS, reconcile_figures},
};

struct ExperimentVersion {
    id: i64,
    number: i64,
    /// Covers an own checker, and does not depend on the order of the cells.
    cells_hash: u64,
}

/// The versions of an experiment in the database `schema`. The latest comes last.
async fn versions(
    connection: &mut SqliteConnection,
    schema: &str,
    name: &str,
    hasher: &RandomState,
) -> Result<Vec<ExperimentVersion>> {
    let sql = format!(
        "SELECT e.id, number, identity FROM {schema}.experiments e LEFT JOIN {schema}.checkers c ON c.id = checker
         WHERE name = ? ORDER BY is_latest, number"
    );
    let rows: Vec<(i64, i64, Option<String>)> =
        query_as(AssertSqlSafe(sql)).bind(name).fetch_all(&mut *connection).await?;
    let mut versions = Vec::new();
    for (id, number, checker) in rows {
        let sql = AssertSqlSafe(format!(
            "SELECT label, i.name, run_id FROM {schema}.experiment_runs x
             CROSS JOIN {schema}.runs r ON r.id = run
             CROSS JOIN {schema}.experiment_labels l ON l.experiment = x.experiment AND l.position = label_position
             CROSS JOIN {schema}.experiment_instances i
                 ON i.experiment = x.experiment AND i.position = instance_position
             WHERE x.experiment = ?"
        ));
        let mut cells =
            query_as::<_, (String, String, String)>(sql).bind(id).fetch(&mut *connection);
        let mut cells_hash = hasher.hash_one(checker);
        while let Some(cell) = cells.try_next().await? {
            cells_hash = cells_hash.wrapping_add(hasher.hash_one(cell));
        }
        versions.push(ExperimentVersion { id, number, cells_hash });
    }
    Ok(versions)
}

fn has_latest_of(versions: &[ExperimentVersion], others: &[ExperimentVersion]) -> bool {
    let Some(latest) = others.last() else { return true };
    versions.iter().any(|version| version.cells_hash == latest.cells_hash)
}

/// Two experiments of one name are the same if the latest version of one is a version of the other.
/// Otherwise theirs gets another name.
pub async fn merge(connection: &mut SqliteConnection, report: &mut MergeReport) -> Result<()> {
    let hasher = RandomState::new();
    let sql = "SELECT name FROM other.experiments GROUP BY name ORDER BY min(id)";
    for their_name in query_scalar::<_, String>(sql).fetch_all(&mut *connection).await? {
        let theirs = versions(connection, "other", &their_name, &hasher).await?;
        let (mut name, mut clashes) = (their_name.clone(), 0);
        let ours = loop {
            let ours = versions(connection, "main", &name, &hasher).await?;
            if has_latest_of(&ours, &theirs) || has_latest_of(&theirs, &ours) {
                break ours;
            }
            clashes += 1;
            name = match clashes {
                1 => format!("{their_name} (merged)"),
                _ => format!("{their_name} (merged {clashes})"),
            };
        };
        if clashes > 0 {
            report.conflicts.push(format!(
                "The two have different experiments called `{their_name}`, \
                 so the other's is `{name}` here."
            ));
        }
        for (index, version) in theirs.iter().enumerate() {
            if let Some(same) = ours.iter().rfind(|other| other.cells_hash == version.cells_hash) {
                let versioned_name = format!("{name}@{}", same.number);
                copy_tags(connection, version.id, &name, same.number).await?;
                merge_figures(connection, version.id, same.id, &versioned_name, report).await?;
                continue;
            }
            let is_latest = index + 1 == theirs.len();
            let number = copy_version(connection, version.id, &name, is_latest).await?;
            copy_tags(connection, version.id, &name, number).await?;
            let source = format!("{their_name}@{}", version.number);
            let remark = if is_latest { "" } else { ", an earlier version" };
            report.changes.push(format!("Added {source} as {name}@{number}{remark}."));
            if is_latest && let Some(ExperimentVersion { number, .. }) = ours.last() {
                report.changes.push(format!(
                    "It is now the latest version; `--experiment {name}@{number}` shows the one before."
                ));
            }
        }
    }
    Ok(())
}

/// A tag that is in use here stays where it is.
async fn copy_tags(
    connection: &mut SqliteConnection,
    theirs: i64,
    name: &str,
    number: i64,
) -> Result<()> {
    let sql = "UPDATE main.experiments AS o SET tags = (SELECT json_group_array(value) FROM (
                   SELECT value FROM json_each(o.tags) UNION ALL
                   SELECT value FROM other.experiments t, json_each(t.tags) WHERE t.id = ?1 AND value NOT IN (
                       SELECT value FROM main.experiments e, json_each(e.tags) WHERE e.name = ?2)))
               WHERE name = ?2 AND number = ?3";
    query(sql).bind(theirs).bind(name).bind(number).execute(connection).await?;
    Ok(())
}

/// Returns its number here.
async fn copy_version(
    connection: &mut SqliteConnection,
    theirs: i64,
    name: &str,
    is_latest: bool,
) -> Result<i64> {
    let sql = "UPDATE main.experiments SET is_latest = 0, active = 0 WHERE name = ? AND ?";
    query(sql).bind(name).bind(is_latest).execute(&mut *connection).await?;
    let columns = "grid, tables, plots, passmark, tuning, standings, unplanned, data_files,
                   planned_at, created_at, version, git_commit, grid_commit, has_uncommitted_changes";
    let sql = AssertSqlSafe(format!(
        "INSERT INTO main.experiments (name, is_latest, active, number, checker, {columns})
         SELECT ?1, ?2, active AND ?2,
                max(number, (SELECT coalesce(max(number), 0) + 1 FROM main.experiments WHERE name = ?1)),
                (SELECT ours FROM checker_ids WHERE theirs = checker), {columns}
         FROM other.experiments WHERE id = ?3 RETURNING id, number"
    ));
    let (ours, number): (i64, i64) =
        query_as(sql).bind(name).bind(is_latest).bind(theirs).fetch_one(&mut *connection).await?;
    let instance_columns =
        "position, instance_set, name, distances, best_known, best_known_vehicles,
                            goal, is_spoilt_by_rounding, instance_group, properties, is_in_data_set, is_optimal";
    // Each table, its plain columns, and its column of row ids that must be mapped.
    let tables = [
        ("experiment_instances", instance_columns, Some("instance")),
        ("experiment_labels", "position, label, start_from", None),
        ("label_configurations", "label_position", Some("configuration")),
        ("experiment_runs", "position, instance_position, label_position", Some("run")),
        ("imports", IMPORT_COLUMNS, None),
    ];
    for (table, columns, key) in tables {
        let [key, mapped] = key.map_or_else(Default::default, |key| {
            [format!(", {key}"), format!(", (SELECT ours FROM {key}_ids WHERE theirs = {key})")]
        });
        let sql = format!(
            "INSERT INTO main.{table} (experiment, {columns}{key})
             SELECT ?, {columns}{mapped} FROM other.{table} WHERE experiment = ?"
        );
        query(AssertSqlSafe(sql)).bind(ours).bind(theirs).execute(&mut *connection).await?;
    }
    Ok(number)
}

/// For a version that both have: copies the figures that only theirs has, and reports differences.
async fn merge_figures(
    connection: &mut SqliteConnection,
    theirs: i64,
    ours: i64,
    name: &str,
    report: &mut MergeReport,
) -> Result<()> {
    // Our grid does not name them, and must not drop them when it is run again.
    let values = IMPORT_COLUMNS.replace("from_grid", "0");
    let sql = AssertSqlSafe(format!(
        "INSERT INTO main.imports (experiment, {IMPORT_COLUMNS})
         SELECT ?2, {values} FROM other.imports
         WHERE experiment = ?1
           AND (label, instance) NOT IN (SELECT label, instance FROM main.imports WHERE experiment = ?2)"
    ));
    let added = query(sql).bind(theirs).bind(ours).execute(&mut *connection).await?.rows_affected();
    if added > 0 {
        reconcile_figures(connection, ours).await?;
        report.changes.push(format!("Added {} to {name}.", count(added, "published figure")));
    }
    let figures = "SELECT DISTINCT label || ' on ' || instance FROM (
                       SELECT label, instance, objective FROM other.imports WHERE experiment = ?1
                       EXCEPT SELECT label, instance, objective FROM main.imports WHERE experiment = ?2)";
    let best_known = "SELECT name FROM (
                          SELECT name, best_known FROM other.experiment_instances
                          WHERE experiment = ?1 AND best_known NOT NULL
                          EXCEPT SELECT name, best_known FROM main.experiment_instances WHERE experiment = ?2)";
    for (what, sql) in [("published figures", figures), ("best-known values", best_known)] {
        let differing: Vec<String> =
            query_scalar(sql).bind(theirs).bind(ours).fetch_all(&mut *connection).await?;
        if !differing.is_empty() {
            report.conflicts.push(format!(
                "The two have different {what} in {name}, and those here stay: {}.",
                listing(differing)
            ));
        }
    }
    Ok(())
}
