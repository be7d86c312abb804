//! The progress of an experiment: its runs by status, its failures and its throughput.

use anyhow::Result;
use sqlx::{AssertSqlSafe, query_as, query_scalar};
use vrplab_proto::ExperimentStatus;

use super::{Experiment, Reader, now};
use crate::{experiment::RunStatus, output::count};

row_struct! {
    /// An experiment's runs by status. Infeasible runs are among the done.
    #[derive(Clone, Copy, Debug, Default)]
    pub struct RunCounts {
        pub runs: i64,
        pub done: i64,
        pub infeasible: i64,
        pub failed: i64,
        pub unchecked: i64,
        pub running: i64,
        pub pending: i64,
        pub cancelled: i64,
        pub cpu_seconds: f64,
    }
}

impl std::ops::AddAssign for RunCounts {
    fn add_assign(&mut self, other: Self) {
        self.runs += other.runs;
        self.done += other.done;
        self.infeasible += other.infeasible;
        self.failed += other.failed;
        self.unchecked += other.unchecked;
        self.running += other.running;
        self.pending += other.pending;
        self.cancelled += other.cancelled;
        self.cpu_seconds += other.cpu_seconds;
    }
}

row_struct! {
    #[derive(Debug)]
    pub struct ListedRun {
        pub run_id: String,
        pub label: String,
        pub instance: String,
        pub seed: i64,
        /// The name of its status, or `infeasible`.
        pub state: String,
        pub objective: Option<f64>,
        /// Its error, or the start of its violations.
        pub reason: String,
        /// Set while it is running.
        pub worker: Option<String>,
    }
}

#[derive(Clone, Copy)]
pub enum RunFilter {
    Running,
    /// The done runs that come last in the order of dispatch.
    Latest,
    FailedOrInfeasible,
    /// From this position in the order of dispatch.
    From(i64),
}

impl Reader {
    /// The status of the named experiment, or of all.
    pub async fn status(&mut self, name: Option<&str>) -> Result<Vec<ExperimentStatus>> {
        let mut statuses = Vec::new();
        for Experiment { id, name, .. } in self.select_experiments(name).await? {
            let counts = self.counts(id).await?;
            let mut failures = self.failures(id, RunStatus::Failed, counts.failed).await?;
            failures.extend(self.failures(id, RunStatus::Unchecked, counts.unchecked).await?);
            statuses.push(ExperimentStatus {
                name,
                runs: counts.runs as u64,
                done: counts.done as u64,
                infeasible: counts.infeasible as u64,
                failed: counts.failed as u64,
                running: counts.running as u64,
                pending: counts.pending as u64,
                cancelled: counts.cancelled as u64,
                cpu_seconds: counts.cpu_seconds,
                unchecked: counts.unchecked as u64,
                failures,
                new_bests: self.new_bests(id).await?,
            });
        }
        Ok(statuses)
    }

    /// Includes the runs that are yet to be planned.
    pub async fn counts(&mut self, experiment: i64) -> Result<RunCounts> {
        // This is read first, so that runs which are planned meanwhile are not missed.
        let sql = "SELECT unplanned, active FROM experiments WHERE id = ? AND unplanned NOT NULL";
        let unplanned: Option<(i64, bool)> =
            query_as(sql).bind(experiment).fetch_optional(&mut self.connection).await?;
        let sql = "SELECT count(*) AS runs,
                          count(*) FILTER (WHERE status = 'done') AS done,
                          count(*) FILTER (WHERE NOT feasible) AS infeasible,
                          count(*) FILTER (WHERE status = 'failed') AS failed,
                          count(*) FILTER (WHERE status = 'unchecked') AS unchecked,
                          count(*) FILTER (WHERE status = 'running') AS running,
                          count(*) FILTER (WHERE status = 'pending') AS pending,
                          count(*) FILTER (WHERE status = 'cancelled') AS cancelled,
                          total(cpu_seconds) AS cpu_seconds
                   FROM experiment_runs x JOIN runs r ON r.id = x.run LEFT JOIN outcomes o ON o.run = r.id
                   WHERE experiment = ?";
        let mut counts: RunCounts =
            query_as(sql).bind(experiment).fetch_one(&mut self.connection).await?;
        if let Some((unplanned, is_active)) = unplanned {
            // The experiment is unfinished until its source of cells has seen the last results.
            let unplanned = unplanned.max((counts.pending + counts.running == 0).into());
            counts.runs += unplanned;
            // A source that awaits an unchecked run has stopped until that is retried.
            let has_stopped = counts.unchecked > 0 && counts.pending + counts.running == 0;
            *if is_active && !has_stopped { &mut counts.pending } else { &mut counts.cancelled } +=
                unplanned;
        }
        Ok(counts)
    }

    /// A sentence on each of the commonest errors of the `total` runs that are failed, or of those unchecked.
    async fn failures(
        &mut self,
        experiment: i64,
        status: RunStatus,
        total: i64,
    ) -> Result<Vec<String>> {
        if total == 0 {
            return Ok(Vec::new());
        }
        let sql = "SELECT error, count(*), min(run_id) FROM result_rows
                   WHERE experiment_key = ? AND status = ?
                   GROUP BY error ORDER BY 2 DESC LIMIT 5";
        let rows: Vec<(String, i64, String)> = query_as(sql)
            .bind(experiment)
            .bind(status.name())
            .fetch_all(&mut self.connection)
            .await?;
        let ended = if status == RunStatus::Failed { "failed" } else { "stayed unchecked" };
        let (mut sentences, mut others) = (Vec::new(), total);
        for (error, runs, id) in rows {
            sentences.push(format!("{} {ended}, such as {id}: {error}", count(runs, "run")));
            others -= runs;
        }
        if others > 0 {
            let runs = count(others, "run");
            sentences
                .push(format!("{runs} {ended} for other reasons; the column `error` has them."));
        }
        Ok(sentences)
    }

    /// The id of one infeasible run, and that run's first violation.
    pub async fn example_violation(&mut self, experiment: i64) -> Result<Option<(String, String)>> {
        let sql = "SELECT run_id, violations FROM result_rows
                   WHERE experiment_key = ? AND NOT feasible AND violations NOT NULL LIMIT 1";
        let row: Option<(String, String)> =
            query_as(sql).bind(experiment).fetch_optional(&mut self.connection).await?;
        Ok(row.map(|(id, violations)| (id, violations.lines().take(1).collect())))
    }

    pub async fn list_runs(
        &mut self,
        experiment: i64,
        filter: RunFilter,
        limit: i64,
    ) -> Result<Vec<ListedRun>> {
        let condition = match filter {
            RunFilter::Running => "x.run IN (SELECT id FROM runs WHERE status = 'running')".into(),
            RunFilter::Latest => "o.run IS NOT NULL".into(),
            RunFilter::FailedOrInfeasible => {
                "(status IN ('failed', 'unchecked') OR NOT feasible)".into()
            }
            RunFilter::From(position) => format!("x.position >= {position}"),
        };
        let order = if matches!(filter, RunFilter::Latest) { "DESC" } else { "ASC" };
        let sql = AssertSqlSafe(format!(
            "SELECT run_id, label, i.name AS instance, seed,
                    iif(NOT feasible, 'infeasible', status) AS state, objective,
                    iif(error IS NULL, substr(coalesce(violations, ''), 1, 600), error) AS reason,
                    (SELECT name FROM attempts a JOIN workers w ON w.id = a.worker
                     WHERE a.run = r.id AND ending IS NULL) AS worker
             FROM experiment_runs x
             CROSS JOIN runs r ON r.id = x.run
             LEFT JOIN outcomes o ON o.run = x.run
             CROSS JOIN experiment_labels l ON l.experiment = x.experiment AND l.position = label_position
             CROSS JOIN experiment_instances i ON i.experiment = x.experiment AND i.position = instance_position
             WHERE x.experiment = ? AND {condition}
             ORDER BY x.position {order} LIMIT ?"
        ));
        Ok(query_as(sql).bind(experiment).bind(limit).fetch_all(&mut self.connection).await?)
    }

    /// The mean time between an experiment's results, over the attempts begun at `since` or later.
    pub async fn seconds_per_result(&mut self, experiment: i64, since: f64) -> Result<Option<f64>> {
        // A running attempt is, on average, half done.
        let sql = "SELECT (? - min(started_at))
                          / (nullif(total(ending IN ('done', 'failed')), 0) + total(ending IS NULL) / 2)
                   FROM experiment_runs JOIN attempts USING (run)
                   WHERE experiment = ? AND started_at >= ?";
        let seconds = query_scalar(sql).bind(now()).bind(experiment).bind(since);
        Ok(seconds.fetch_one(&mut self.connection).await?)
    }
}
