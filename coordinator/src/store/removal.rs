//! Renames and deletes experiments.

use anyhow::{Result, bail};
use sqlx::{AssertSqlSafe, Connection};

use super::{Experiment, Reader, Writer, steering::cancel_unwanted};

/// What deleting some versions would do.
pub struct Removal {
    pub versions: Vec<Experiment>,
    /// The runs that nothing else uses, and how many of those have a result.
    pub freed: [i64; 2],
    pub shared: i64,
    pub figures: i64,
}

/// `?1` is a JSON array of versions.
const OF_VERSIONS: &str = "experiment IN (SELECT value FROM json_each(?1))";

fn freed_runs() -> String {
    format!(
        "SELECT run FROM experiment_runs WHERE {OF_VERSIONS} EXCEPT SELECT run FROM experiment_runs WHERE NOT {OF_VERSIONS}"
    )
}

fn ids(versions: &[Experiment]) -> String {
    serde_json::Value::from_iter(versions.iter().map(|version| version.id)).to_string()
}

impl Reader {
    /// A name stands for all its versions, and `NAME@N` for one.
    pub async fn removal(&mut self, name: &str) -> Result<Removal> {
        let named = self.experiment(Some(name)).await?;
        let is_whole = named.is_latest && named.name == name;
        let versions = if is_whole { self.versions_of(name).await? } else { vec![named] };
        let sql = format!(
            "SELECT count(*), count(*) FILTER (WHERE status = 'done'),
                    (SELECT count(DISTINCT run) FROM experiment_runs WHERE {OF_VERSIONS}),
                    (SELECT count(*) FROM imports WHERE {OF_VERSIONS})
             FROM runs WHERE id IN ({})",
            freed_runs()
        );
        let (freed, done, all, figures): (i64, i64, i64, i64) = sqlx::query_as(AssertSqlSafe(sql))
            .bind(ids(&versions))
            .fetch_one(&mut self.connection)
            .await?;
        Ok(Removal { versions, freed: [freed, done], shared: all - freed, figures })
    }
}

impl Writer {
    /// With all its versions.
    pub async fn rename(&mut self, old: &str, new: &str) -> Result<()> {
        if self.reader.experiment(Some(old)).await?.name != old
            || self.reader.versions_of(old).await?.is_empty()
        {
            bail!(
                "`{old}` is one version; an experiment is renamed with all of them, so leave out the @ and its number"
            );
        }
        if new.trim().is_empty() || new.contains(char::is_control) {
            bail!("a name must be one line of text");
        }
        if new.rsplit_once('@').is_some_and(|(_, number)| number.parse::<u32>().is_ok()) {
            bail!(
                "`{new}` would be taken for a version; choose a name that does not end in @ and a number"
            );
        }
        if self.reader.find(new).await?.is_some() {
            bail!("there is an experiment `{new}` already");
        }
        sqlx::query("UPDATE experiments SET name = ? WHERE name = ?")
            .bind(new)
            .bind(old)
            .execute(&mut self.reader.connection)
            .await?;
        Ok(())
    }

    /// Deletes these versions, and the runs that nothing else uses.
    pub async fn delete(&mut self, versions: &[Experiment]) -> Result<()> {
        self.remove(versions, &freed_runs()).await?;
        // All is done even if the disk has no room for this.
        let _ = sqlx::query("VACUUM").execute(&mut self.reader.connection).await;
        Ok(())
    }

    /// Deletes all but this version, and all that it does not use.
    pub async fn keep_only(&mut self, kept: i64) -> Result<()> {
        let mut others = self.reader.every_version().await?;
        others.retain(|version| version.id != kept);
        self.remove(
            &others,
            &format!(
                "SELECT id FROM runs EXCEPT SELECT run FROM experiment_runs WHERE NOT {OF_VERSIONS}"
            ),
        )
        .await
    }

    /// `runs` selects those to delete.
    async fn remove(&mut self, versions: &[Experiment], runs: &str) -> Result<()> {
        let of_runs = [
            "front_points",
            "run_metrics",
            "solutions",
            "outcomes",
            "logs",
            "placements",
            "attempts",
        ];
        let of_versions = [
            "experiment_runs",
            "experiment_instances",
            "experiment_labels",
            "label_configurations",
            "imports",
        ];
        let mut statements = vec![format!("CREATE TEMP TABLE freed AS {runs}")];
        statements.extend(of_runs.map(|table| format!("DELETE FROM {table} WHERE run IN freed")));
        statements
            .extend(of_versions.map(|table| format!("DELETE FROM {table} WHERE {OF_VERSIONS}")));
        statements.push(
            "DELETE FROM runs WHERE id IN freed;
             DROP TABLE freed;
             DELETE FROM experiments WHERE id IN (SELECT value FROM json_each(?1));
             UPDATE experiments SET is_latest = 1 WHERE (name, number) IN (
                 SELECT name, max(number) FROM experiments GROUP BY name HAVING NOT max(is_latest));
             DELETE FROM configurations WHERE id NOT IN (SELECT configuration FROM runs UNION SELECT configuration FROM label_configurations);
             DELETE FROM instances WHERE id NOT IN (SELECT instance FROM runs UNION SELECT instance FROM experiment_instances);
             DELETE FROM workers WHERE id NOT IN (SELECT worker FROM attempts UNION SELECT worker FROM outcomes UNION SELECT worker FROM placements);
             DELETE FROM files WHERE hash NOT IN (SELECT file.value FROM configurations, json_each(params, '$.files') file)"
                .to_owned(),
        );
        // Checking the keys would search all cells for each deleted run.
        let connection = &mut self.reader.connection;
        sqlx::query("PRAGMA foreign_keys = off").execute(&mut *connection).await?;
        let mut transaction = connection.begin().await?;
        for sql in statements {
            sqlx::query(AssertSqlSafe(sql)).bind(ids(versions)).execute(&mut *transaction).await?;
        }
        cancel_unwanted(&mut transaction).await?;
        transaction.commit().await?;
        Ok(sqlx::query("PRAGMA foreign_keys = on").execute(connection).await.map(drop)?)
    }
}
