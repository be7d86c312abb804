//! Reads experiments: their state, their names and their declared tables.

use anyhow::{Result, bail};
use vrplab_proto::ExperimentStatus;
use vrplab_solver_core::suggestion;

use super::Reader;
use crate::{
    experiment::specs::{TableSpec, Vocabulary},
    output::count,
};

#[derive(Clone, Debug)]
pub struct Experiment {
    pub id: i64,
    pub name: String,
    /// It has not been cancelled.
    pub active: bool,
    /// Its text. Imported figures alone have none.
    pub grid: Option<String>,
    tables: String,
}

from_row!(Experiment { id, name, active, grid, tables });

impl Experiment {
    /// The tables that its grid declares.
    pub fn tables(&self) -> Result<Vec<TableSpec>> {
        Ok(serde_json::from_str(&self.tables)?)
    }
}

/// What an experiment calls things, in its grid's order.
#[derive(Debug, Default)]
pub struct Names {
    pub instances: Vec<String>,
    pub vocabulary: Vocabulary,
}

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

from_row!(Counts { runs, done, infeasible, failed, running, pending, cancelled, cpu_seconds });

impl Reader {
    pub async fn experiments(&mut self) -> Result<Vec<Experiment>> {
        Ok(sqlx::query_as("SELECT id, name, active, grid, tables FROM experiments ORDER BY id")
            .fetch_all(&mut self.connection)
            .await?)
    }

    /// The named experiment. The name may be left out when there is just one.
    pub async fn experiment(&mut self, name: Option<&str>) -> Result<Experiment> {
        let all = self.experiments().await?;
        let names = || all.iter().map(|experiment| experiment.name.as_str());
        match (name, all.as_slice()) {
            (None, [only]) => Ok(only.clone()),
            (None, _) => bail!("name an experiment with --experiment; {}", suggestion("", names())),
            (Some(name), _) => match all.iter().find(|experiment| experiment.name == name) {
                Some(experiment) => Ok(experiment.clone()),
                None => bail!("there is no experiment `{name}`; {}", suggestion(name, names())),
            },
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
            let failures = if failed > 0 { self.failures(&name).await? } else { Vec::new() };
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
            });
        }
        Ok(all)
    }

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
        Ok(sqlx::query_as(sql).bind(experiment).fetch_one(&mut self.connection).await?)
    }

    /// The commonest reasons why its runs failed, in words.
    async fn failures(&mut self, experiment: &str) -> Result<Vec<String>> {
        let sql = "SELECT error, count(*), min(run_id) FROM results WHERE experiment = ? AND status = 'failed'
                   GROUP BY error ORDER BY 2 DESC LIMIT 5";
        let rows: Vec<(String, i64, String)> =
            sqlx::query_as(sql).bind(experiment).fetch_all(&mut self.connection).await?;
        Ok(rows
            .into_iter()
            .map(|(error, runs, id)| {
                format!("{} failed, such as {id}: {error}", count(runs, "run"))
            })
            .collect())
    }

    pub async fn names(&mut self, experiment: i64) -> Result<Names> {
        let mut lists = [Vec::new(), Vec::new(), Vec::new()];
        let queries = [
            "SELECT name FROM experiment_instances WHERE experiment = ? ORDER BY position",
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
        let [instances, labels, settings] = lists;
        Ok(Names {
            instances,
            vocabulary: Vocabulary { labels, settings: settings.into_iter().collect() },
        })
    }
}
