//! Reads experiments: their state, their names and their declared tables.

use anyhow::{Result, bail};
use vrplab_proto::ExperimentStatus;
use vrplab_solver_core::suggestion;

use super::Reader;
use crate::{
    experiment::{
        passmark::Passmark,
        specs::{PlotSpec, TableSpec, Vocabulary},
    },
    output::count,
};

#[derive(Clone, Debug)]
pub struct Experiment {
    pub id: i64,
    /// With `@` and its number, if it is an earlier version.
    pub name: String,
    /// Always with `@` and its number.
    pub versioned_name: String,
    pub is_latest: bool,
    /// It has not been cancelled.
    pub active: bool,
    /// Its text. Imported figures alone have none.
    pub grid: Option<String>,
    tables: String,
    plots: String,
}

from_row!(Experiment { id, name, versioned_name, is_latest, active, grid, tables, plots });

impl Experiment {
    /// The tables that its grid declares.
    pub fn tables(&self) -> Result<Vec<TableSpec>> {
        Ok(serde_json::from_str(&self.tables)?)
    }

    pub fn plots(&self) -> Result<Vec<PlotSpec>> {
        Ok(serde_json::from_str(&self.plots)?)
    }
}

/// What an experiment calls things, in its grid's order.
#[derive(Debug, Default)]
pub struct Names {
    pub instances: Vec<String>,
    pub vocabulary: Vocabulary,
}

/// One of an experiment's instances.
#[derive(Debug)]
pub struct ListedInstance {
    pub name: String,
    pub instance_set: Option<String>,
    pub instance_group: Option<String>,
    pub stops: u32,
    /// Equal for instances of equal content.
    pub instance: i64,
    pub is_spoilt_by_rounding: bool,
}

from_row!(ListedInstance {
    name,
    instance_set,
    instance_group,
    stops,
    instance,
    is_spoilt_by_rounding
});

/// An experiment's runs by status. Infeasible ones are among the done.
#[derive(Clone, Copy, Debug, Default)]
pub struct Counts {
    pub runs: i64,
    pub done: i64,
    pub infeasible: i64,
    pub failed: i64,
    pub running: i64,
    pub pending: i64,
    pub cancelled: i64,
    pub cpu_seconds: f64,
}

impl std::ops::AddAssign for Counts {
    fn add_assign(&mut self, other: Self) {
        self.runs += other.runs;
        self.done += other.done;
        self.infeasible += other.infeasible;
        self.failed += other.failed;
        self.running += other.running;
        self.pending += other.pending;
        self.cancelled += other.cancelled;
        self.cpu_seconds += other.cpu_seconds;
    }
}

from_row!(Counts { runs, done, infeasible, failed, running, pending, cancelled, cpu_seconds });

impl Reader {
    /// The latest version of each.
    pub async fn experiments(&mut self) -> Result<Vec<Experiment>> {
        Ok(self.every_version().await?.into_iter().filter(|version| version.is_latest).collect())
    }

    pub(super) async fn every_version(&mut self) -> Result<Vec<Experiment>> {
        let sql = "SELECT id, iif(is_latest, name, name || '@' || number) AS name, name || '@' || number AS versioned_name,
                          is_latest, active, grid, tables, plots
                   FROM experiments e ORDER BY (SELECT min(id) FROM experiments WHERE name = e.name), number";
        Ok(sqlx::query_as(sql).fetch_all(&mut self.connection).await?)
    }

    /// The oldest first.
    pub(super) async fn versions_of(&mut self, name: &str) -> Result<Vec<Experiment>> {
        let is_own = |version: &Experiment| {
            version.versioned_name.rsplit_once('@').is_some_and(|(stem, _)| stem == name)
        };
        Ok(self.every_version().await?.into_iter().filter(is_own).collect())
    }

    /// The experiment of this name or, failing that, the version `NAME@N`.
    pub async fn find(&mut self, name: &str) -> Result<Option<Experiment>> {
        let all = self.every_version().await?;
        let exact = all.iter().find(|version| version.is_latest && version.name == name);
        Ok(exact.or_else(|| all.iter().find(|version| version.versioned_name == name)).cloned())
    }

    /// The name may be left out when there is just one experiment.
    pub async fn experiment(&mut self, name: Option<&str>) -> Result<Experiment> {
        let latest = self.experiments().await?;
        let names = || latest.iter().map(|experiment| experiment.name.as_str());
        let Some(name) = name else {
            let [only] = &latest[..] else {
                bail!("name an experiment with --experiment; {}", suggestion("", names()))
            };
            return Ok(only.clone());
        };
        if let Some(found) = self.find(name).await? {
            return Ok(found);
        }
        match name
            .rsplit_once('@')
            .and_then(|(stem, _)| latest.iter().find(|experiment| experiment.name == stem))
        {
            Some(last) => bail!(
                "there is no version `{name}`; versions count from 1, and the latest is {}",
                last.versioned_name
            ),
            None => bail!("there is no experiment `{name}`; {}", suggestion(name, names())),
        }
    }

    /// The named experiment, or all.
    pub async fn selection(&mut self, name: Option<&str>) -> Result<Vec<Experiment>> {
        if name.is_some() {
            Ok(vec![self.experiment(name).await?])
        } else {
            self.experiments().await
        }
    }

    pub async fn status(&mut self, name: Option<&str>) -> Result<Vec<ExperimentStatus>> {
        let mut all = Vec::new();
        for Experiment { id, name, .. } in self.selection(name).await? {
            let Counts { runs, done, infeasible, failed, running, pending, cancelled, cpu_seconds } =
                self.counts(id).await?;
            let failures = if failed > 0 { self.failures(id, failed).await? } else { Vec::new() };
            let [runs, done, infeasible, failed, running, pending, cancelled] =
                [runs, done, infeasible, failed, running, pending, cancelled]
                    .map(i64::unsigned_abs);
            all.push(ExperimentStatus {
                name,
                runs,
                done,
                infeasible,
                failed,
                running,
                pending,
                cancelled,
                cpu_seconds,
                failures,
                new_bests: self.new_bests(id).await?,
            });
        }
        Ok(all)
    }

    pub async fn passmark(&mut self, experiment: i64) -> Result<Option<Passmark>> {
        let sql = "SELECT passmark FROM experiments WHERE id = ?";
        let json: Option<String> =
            sqlx::query_scalar(sql).bind(experiment).fetch_one(&mut self.connection).await?;
        Ok(json.as_deref().map(serde_json::from_str).transpose()?)
    }

    /// With the runs that a race has yet to plan.
    pub async fn counts(&mut self, experiment: i64) -> Result<Counts> {
        let sql = "SELECT count(*) AS runs,
                          count(*) FILTER (WHERE status = 'done') AS done,
                          count(*) FILTER (WHERE NOT feasible) AS infeasible,
                          count(*) FILTER (WHERE status = 'failed') AS failed,
                          count(*) FILTER (WHERE status = 'running') AS running,
                          count(*) FILTER (WHERE status = 'pending') AS pending,
                          count(*) FILTER (WHERE status = 'cancelled') AS cancelled,
                          total(cpu_seconds) AS cpu_seconds
                   FROM experiment_runs x JOIN runs r ON r.id = x.run LEFT JOIN outcomes o ON o.run = r.id
                   WHERE experiment = ?";
        // The race is read first, so that runs which it plans meanwhile are not missed.
        let of_race =
            "SELECT unplanned, active FROM experiments WHERE id = ? AND unplanned NOT NULL";
        let race: Option<(i64, bool)> =
            sqlx::query_as(of_race).bind(experiment).fetch_optional(&mut self.connection).await?;
        let mut counts: Counts =
            sqlx::query_as(sql).bind(experiment).fetch_one(&mut self.connection).await?;
        if let Some((unplanned, is_active)) = race {
            // Until its final is judged, it is not finished.
            let ahead = unplanned.max((counts.pending + counts.running == 0).into());
            counts.runs += ahead;
            *if is_active { &mut counts.pending } else { &mut counts.cancelled } += ahead;
        }
        Ok(counts)
    }

    /// The commonest reasons why its runs failed, in words.
    async fn failures(&mut self, experiment: i64, failed: i64) -> Result<Vec<String>> {
        let sql = "SELECT error, count(*), min(run_id) FROM result_rows WHERE experiment_key = ? AND status = 'failed'
                   GROUP BY error ORDER BY 2 DESC LIMIT 5";
        let rows: Vec<(String, i64, String)> =
            sqlx::query_as(sql).bind(experiment).fetch_all(&mut self.connection).await?;
        let others = failed - rows.iter().map(|(_, runs, _)| runs).sum::<i64>();
        Ok(rows
            .into_iter()
            .map(|(error, runs, id)| {
                format!("{} failed, such as {id}: {error}", count(runs, "run"))
            })
            .chain((others > 0).then(|| {
                format!(
                    "{} failed for other reasons; the column `error` has them.",
                    count(others, "run")
                )
            }))
            .collect())
    }

    /// The id of one of its infeasible runs, and that run's first violation.
    pub async fn some_violation(&mut self, experiment: i64) -> Result<Option<(String, String)>> {
        let sql = "SELECT run_id, violations FROM result_rows
                   WHERE experiment_key = ? AND NOT feasible AND violations NOT NULL LIMIT 1";
        let row: Option<(String, String)> =
            sqlx::query_as(sql).bind(experiment).fetch_optional(&mut self.connection).await?;
        Ok(row.map(|(id, all)| (id, all.lines().take(1).collect())))
    }

    pub async fn instances(&mut self, experiment: i64) -> Result<Vec<ListedInstance>> {
        let sql = "SELECT name, instance_set, instance_group, stops, instance, is_spoilt_by_rounding
                   FROM experiment_instances JOIN instances i ON i.id = instance WHERE experiment = ? ORDER BY position";
        Ok(sqlx::query_as(sql).bind(experiment).fetch_all(&mut self.connection).await?)
    }

    /// Whether figures were added to the experiment of this name by hand.
    pub async fn has_imports(&mut self, name: &str) -> Result<bool> {
        let sql = "SELECT count(*) > 0 FROM experiments e JOIN imports ON experiment = e.id WHERE name = ? AND is_latest AND NOT from_grid";
        Ok(sqlx::query_scalar(sql).bind(name).fetch_one(&mut self.connection).await?)
    }

    pub async fn names(&mut self, experiment: i64) -> Result<Names> {
        let mut lists = [Vec::new(), Vec::new()];
        let queries = [
            "SELECT label FROM (
                 SELECT label, 0 AS late, position FROM experiment_labels WHERE experiment = ?1
                 UNION ALL SELECT label, 1, min(id) FROM imports WHERE experiment = ?1 GROUP BY label
             ) ORDER BY late, position",
            "SELECT key FROM label_configurations JOIN configurations c ON c.id = configuration,
                             json_each(json_patch(all_params, stop)) WHERE experiment = ?1
             UNION SELECT key FROM imports, json_each(params) WHERE experiment = ?1",
        ];
        for (list, sql) in lists.iter_mut().zip(queries) {
            *list =
                sqlx::query_scalar(sql).bind(experiment).fetch_all(&mut self.connection).await?;
        }
        let [labels, settings] = lists;
        Ok(Names {
            instances: self
                .instances(experiment)
                .await?
                .into_iter()
                .map(|listed| listed.name)
                .collect(),
            vocabulary: Vocabulary {
                labels,
                settings: settings.into_iter().collect(),
                metrics: None,
            },
        })
    }
}
