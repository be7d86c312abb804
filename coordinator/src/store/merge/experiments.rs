//! Takes the versions of experiments that are new here. One that is here is never replaced.

use std::hash::{BuildHasher, RandomState};

use anyhow::Result;
use sqlx::{AssertSqlSafe, SqliteConnection};
use tokio_stream::StreamExt;

use super::Merged;
use crate::{
    output::{count, listing},
    store::imports::fit_beside_runs,
};

#[derive(Clone, Copy)]
struct Version {
    id: i64,
    number: i64,
    /// A hash of its cells, whatever their order.
    cells: u64,
}

/// The latest comes last.
async fn versions(
    connection: &mut SqliteConnection,
    schema: &str,
    name: &str,
    hasher: &RandomState,
) -> Result<Vec<Version>> {
    let sql = format!(
        "SELECT id, number FROM {schema}.experiments WHERE name = ? ORDER BY is_latest, number"
    );
    let mut all = Vec::new();
    for (id, number) in
        sqlx::query_as(AssertSqlSafe(sql)).bind(name).fetch_all(&mut *connection).await?
    {
        let sql = format!(
            "SELECT label, i.name, run_id FROM {schema}.experiment_runs x CROSS JOIN {schema}.runs r ON r.id = run
             CROSS JOIN {schema}.experiment_labels l ON l.experiment = x.experiment AND l.position = label_position
             CROSS JOIN {schema}.experiment_instances i ON i.experiment = x.experiment AND i.position = instance_position
             WHERE x.experiment = ?"
        );
        let cells = sqlx::query_as::<_, (String, String, String)>(AssertSqlSafe(sql))
            .bind(id)
            .fetch(&mut *connection);
        let cells = cells
            .fold(Ok(0_u64), |sum: sqlx::Result<_>, cell| {
                Ok(sum?.wrapping_add(hasher.hash_one(cell?)))
            })
            .await?;
        all.push(Version { id, number, cells });
    }
    Ok(all)
}

/// Two experiments of one name are the same if the latest version of one is a version of the other.
/// Otherwise theirs gets another name.
pub async fn take(connection: &mut SqliteConnection, merged: &mut Merged) -> Result<()> {
    let (sql, hasher) =
        ("SELECT name FROM other.experiments GROUP BY name ORDER BY min(id)", RandomState::new());
    for name in sqlx::query_scalar::<_, String>(sql).fetch_all(&mut *connection).await? {
        let theirs = versions(connection, "other", &name, &hasher).await?;
        let has_last_of = |some: &[Version], others: &[Version]| {
            others.last().is_none_or(|last| some.iter().any(|own| own.cells == last.cells))
        };
        let (mut own_name, mut tries) = (name.clone(), 1);
        let ours = loop {
            let ours = versions(connection, "main", &own_name, &hasher).await?;
            if has_last_of(&ours, &theirs) || has_last_of(&theirs, &ours) {
                break ours;
            }
            own_name = if tries == 1 {
                format!("{name} (merged)")
            } else {
                format!("{name} (merged {tries})")
            };
            tries += 1;
        };
        if own_name != name {
            merged.conflicts.push(format!("The two have different experiments called `{name}`, so the other's is `{own_name}` here."));
        }
        for (place, version) in theirs.iter().enumerate() {
            let (is_last, label) =
                (place + 1 == theirs.len(), format!("{name}@{}", version.number));
            match ours.iter().rfind(|own| own.cells == version.cells) {
                Some(same) => {
                    join(
                        connection,
                        [version.id, same.id],
                        &format!("{own_name}@{}", same.number),
                        merged,
                    )
                    .await?
                }
                None => {
                    let number = add(connection, version.id, &own_name, is_last).await?;
                    let is_earlier = if is_last { "" } else { ", an earlier version" };
                    merged
                        .changes
                        .push(format!("Added {label} as {own_name}@{number}{is_earlier}."));
                    merged.changes.extend(ours.last().filter(|_| is_last).map(|old| {
                        format!("It is now the latest version; `--experiment {own_name}@{}` shows the one before.", old.number)
                    }));
                }
            }
        }
    }
    Ok(())
}

const FIGURE: &str = "file, from_grid, algorithm, label, params, instance_set, instance, seed, objective, seconds, best_known, is_cost";

/// Gives its number here.
async fn add(
    connection: &mut SqliteConnection,
    theirs: i64,
    name: &str,
    is_latest: bool,
) -> Result<i64> {
    let sql = "UPDATE main.experiments SET is_latest = 0, active = 0 WHERE name = ? AND ?";
    sqlx::query(sql).bind(name).bind(is_latest).execute(&mut *connection).await?;
    let sql = "INSERT INTO main.experiments (name, is_latest, active, number, grid, tables, plots, passmark, tuning, standings, unplanned, planned_at, created_at, version, git_commit)
               SELECT ?1, ?2, active AND ?2, max(number, (SELECT coalesce(max(number), 0) + 1 FROM main.experiments WHERE name = ?1)),
                      grid, tables, plots, passmark, tuning, standings, unplanned, planned_at, created_at, version, git_commit
               FROM other.experiments WHERE id = ?3 RETURNING id, number";
    let (ours, number): (i64, i64) = sqlx::query_as(sql)
        .bind(name)
        .bind(is_latest)
        .bind(theirs)
        .fetch_one(&mut *connection)
        .await?;
    let of_instances = "position, instance_set, name, distances, best_known, best_known_vehicles, goal, is_spoilt_by_rounding, instance_group";
    let of_runs = "position, instance_position, label_position";
    let copies = [
        ("experiment_instances", of_instances, Some("instance")),
        ("experiment_labels", "position, label", None),
        ("label_configurations", "label_position", Some("configuration")),
        ("experiment_runs", of_runs, Some("run")),
        ("imports", FIGURE, None),
    ];
    for (table, columns, key) in copies {
        let [key, mapped] = key.map_or_else(Default::default, |key| {
            [format!(", {key}"), format!(", (SELECT ours FROM {key}_ids WHERE theirs = {key})")]
        });
        let sql = format!(
            "INSERT INTO main.{table} (experiment, {columns}{key}) SELECT ?, {columns}{mapped} FROM other.{table} WHERE experiment = ?"
        );
        sqlx::query(AssertSqlSafe(sql)).bind(ours).bind(theirs).execute(&mut *connection).await?;
    }
    Ok(number)
}

/// A version that both have gets the published figures that only theirs has.
async fn join(
    connection: &mut SqliteConnection,
    [theirs, ours]: [i64; 2],
    name: &str,
    merged: &mut Merged,
) -> Result<()> {
    let sql = format!(
        "INSERT INTO main.imports (experiment, {FIGURE}) SELECT ?2, {} FROM other.imports
         WHERE experiment = ?1 AND (label, instance) NOT IN (SELECT label, instance FROM main.imports WHERE experiment = ?2)",
        // Our grid does not name them, and must not drop them when it is run again.
        FIGURE.replace("from_grid", "0")
    );
    let added = sqlx::query(AssertSqlSafe(sql))
        .bind(theirs)
        .bind(ours)
        .execute(&mut *connection)
        .await?
        .rows_affected();
    if added > 0 {
        fit_beside_runs(connection, ours).await?;
        merged.changes.push(format!("Added {} to {name}.", count(added, "published figure")));
    }
    let differences = [
        (
            "published figures",
            "SELECT DISTINCT label || ' on ' || instance FROM (
                 SELECT label, instance, objective FROM other.imports WHERE experiment = ?1
                 EXCEPT SELECT label, instance, objective FROM main.imports WHERE experiment = ?2)",
        ),
        (
            "best-known values",
            "SELECT name FROM (SELECT name, best_known FROM other.experiment_instances WHERE experiment = ?1 AND best_known NOT NULL
                               EXCEPT SELECT name, best_known FROM main.experiment_instances WHERE experiment = ?2)",
        ),
    ];
    for (what, sql) in differences {
        let places: Vec<String> =
            sqlx::query_scalar(sql).bind(theirs).bind(ours).fetch_all(&mut *connection).await?;
        if !places.is_empty() {
            merged.conflicts.push(format!(
                "The two have different {what} in {name}, and those here stay: {}.",
                listing(places)
            ));
        }
    }
    Ok(())
}
